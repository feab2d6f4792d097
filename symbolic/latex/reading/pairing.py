"""Brackets paired with their partners, and braces taken away."""

from collections.abc import Sequence
from dataclasses import replace

from .items import BRACKETS, BREAKS, RELATIONS, Item, Items, item_at
from .tokens import (
    MOST_NESTING,
    Misread,
    Token,
    misread,
    never_closed,
    short,
    two_readings,
)

_LEVELS = {"+": 0, "-": 0, "⊕": 1, "⊗": 2, "·": 3, "/": 3}
_OPERANDS = ("letter", "number", "frac", "binom", "sqrt", "matrix", "cases", "braces")


def paired(flat: Sequence[Item], depth: int) -> Items:
    """The items with each pair of brackets as one."""
    stack: list[list[Item]] = [[]]
    for item in _ungrouped(flat):
        run = stack[-1]
        opened = run[0].kind if len(stack) > 1 else ""
        if item.kind == "unseen":
            if opened == "{" and [x.kind for x in run[1:]] == ["matrix"]:
                stack.pop()
                stack[-1].append(replace(run[1], kind="cases", start=run[0].start))
        elif opened and item.kind == BRACKETS[opened]:
            stack.pop()
            inside = _unbroken(run[1:])
            stack[-1].append(item_at(opened, run[0], item, gap=run[0].gap, parts=(inside,)))
        elif _ends_interval(stack, item):
            stack.pop()
            ends, parts = opened + item.kind, (tuple(run[1:]),)
            stack[-1].append(item_at("interval", run[0], item, text=ends, parts=parts))
        elif item.kind in BRACKETS and not item.parts:
            stack.append([item])
            if len(stack) + depth > MOST_NESTING:
                raise too_deep(item)
        elif item.kind in BRACKETS.values() and not item.parts:
            if opened:
                raise misread([run[0], item], f"{opened} is closed by {item.kind}. Pair them.")
            raise misread([item], "this bracket closes nothing. Remove it, or open it.")
        else:
            run.append(item)
    if len(stack) > 1:
        raise never_closed(stack[-1][0], BRACKETS[stack[-1][0].kind])
    return tuple(stack[0])


def _ends_interval(stack: list[list[Item]], item: Item) -> bool:
    """Brackets of two kinds make a pair after ∈ alone: i ∈ [0, K)."""
    if len(stack) < 2 or item.parts or stack[-1][0].kind + item.kind not in ("[)", "(]"):
        return False
    return [x.kind for x in stack[-2][-1:]] == ["∈"]


def too_deep(at: Token | Item) -> Misread:
    mend = "Name a part of it in `definitions`."
    return misread([at], f"this is nested deeper than the limit of {MOST_NESTING}. {mend}")


def _unbroken(items: Sequence[Item]) -> Items:
    """Inside brackets, a new line only continues the formula."""
    kept: list[Item] = []
    breaks: list[Item] = []
    for item in items:
        if item.kind in BREAKS:
            breaks.append(item)
            continue
        beside_sign = not kept or {kept[-1].kind, item.kind} & {*_LEVELS, ",", ";", *RELATIONS}
        repeated = kept and kept[-1].kind == item.kind and item.kind in ("+", "·", "⊗", "⊕")
        if not (repeated and any(x.kind == "\\\\" for x in breaks)):
            kept.append(replace(item, gap=18) if breaks and not beside_sign else item)
        breaks = []
    return tuple(kept)


def _ungrouped(items: Sequence[Item]) -> list[Item]:
    """The items without their braces, which must not seem to group anything."""
    result: list[Item] = []
    for at, item in enumerate(items):
        if item.kind != "braces":
            result.append(item)
            continue
        inside = _ungrouped(item.inside)
        depth, levels = 0, []
        for place, part in enumerate(inside):
            if not part.parts and part.kind != "|":
                depth += (part.kind in BRACKETS) - (part.kind in BRACKETS.values())
            if not depth and part.kind in _LEVELS:
                levels.append(_LEVELS[part.kind] if place else 3)
            elif not depth and place and part.kind in _OPERANDS and part.word is None:
                levels.append(3)
        before = items[at - 1].kind if at else ""
        after = items[at + 1].kind if at + 1 < len(items) else ""
        left = 3 if before in (*_OPERANDS, ")", "]", "_", "^", "'") else _LEVELS.get(before, -1)
        right = 3 if after in (*_OPERANDS, "(", "[") else _LEVELS.get(after, -1)
        left = {"-": 1, "/": 4}.get(before, left)
        right = 4 if after in ("^", "'", "!") else right
        if levels and min(levels) < max(left, right):
            raise two_readings(
                items[max(at - 1, 0) : at + 2],
                f"with brackets around {short(inside)}",
                "without them, as it is printed",
                "Write the brackets, or remove the braces.",
            )
        result += [replace(inside[0], gap=item.gap), *inside[1:]]
    return result
