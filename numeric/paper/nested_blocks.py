"""Blocks of a chain with two indices that are named by two pairs of scripts."""

from collections.abc import Sequence
from dataclasses import replace

from ...symbolic.latex.reading.equations import Typed
from ...symbolic.latex.reading.items import Items, walk
from ...symbolic.latex.reading.scope import Script, index_pair, stem_of

# Where the source's two indices, and then the target's, stand among the four that are typed.
_NESTED = (0, 2, 1, 3)
_ORDERS = (_NESTED, (2, 0, 3, 1), (0, 1, 2, 3))


def with_one_script(equations: Sequence[Typed], indices: Sequence[str]) -> list[Typed]:
    """`(Q_{i,j})_{n,m}` and `Q_{i,j}^{(n,m)}` as `Q_{(i,n),(j,m)}`.

    The second has other readings, and is left as it is unless the letters of the indices rule
    them out, somewhere in the display.
    """
    if len(indices) != 2:
        return list(equations)
    found = [_four_indices(x.sides[0]) for x in equations]
    stems = list(map(stem_of, indices))
    orders = [
        order
        for order in _ORDERS
        if not any(
            x.kind == "letter" and x.text == stems[1 - place % 2] != stems[place % 2]
            for own, typed in zip(found, equations, strict=True)
            if own and typed.body[0].kind == "letter"
            for place, at in enumerate(order)
            for x in walk(own[1][at])
        )
    ]
    result = []
    for own, typed in zip(found, equations, strict=True):
        choices = orders if typed.body[0].kind == "letter" else [_NESTED]
        if own and len(choices) == 1:
            left = typed.sides[0]
            comma = replace(left[-1], kind=",", text=",", parts=())
            inside = tuple(x for at in choices[0] for x in (comma, *own[1][at]))[1:]
            script = replace(left[-1], kind="_", text="_", parts=(inside,), start=left[0].start)
            typed = replace(typed, body=(*own[0], script, *typed.body[len(left) :]))
        result.append(typed)
    return result


def _four_indices(left: Items) -> tuple[Items, list[Items]] | None:
    """The letter, and the pair in the subscript or inside the brackets before the other pair."""
    if [x.kind for x in left] in (["(", "_"], ["[", "_"]) and left[0].inside:
        (*letter, first), second = left[0].inside, left[1]
        is_pair = first.kind == "_"
    elif len(left) > 2:
        letter, (second, first) = list(left[:-2]), sorted(left[-2:], key=lambda x: x.kind)
        is_pair = (first.kind, second.kind) == ("_", "^") and Script("^", second.inside).bracketed
    else:
        return None
    if not is_pair or not letter:
        return None
    inner = second.inside[0].inside if second.kind == "^" else second.inside
    parts = [index_pair(first.inside), index_pair(inner)]
    return ((*letter,), [*parts[0], *parts[1]]) if [*map(len, parts)] == [2, 2] else None
