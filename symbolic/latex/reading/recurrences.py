"""What makes the equations of a recursion a definition: each step has a value, and they end."""

from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from sympy import Add, Expr, Or, S, Symbol

from ...algebra.cases import parts_of
from ...notation.sums import Bound
from .bounds import implied, possible
from .conforming import Context
from .dimensions import Word
from .open_form import Family, put
from .tokens import misread, short

_FAR = 10**6
_APART = 100_000


class Use(NamedTuple):
    """The equation of `user` takes one of `family` at `at`, where `context` holds."""

    user: Family
    family: Family
    at: tuple[Expr, ...]
    context: Context
    rows: Word
    columns: Word


def _reached(family: Family) -> set[Family]:
    found: set[Family] = set()
    waiting = [family]
    while waiting:
        new = parts_of(waiting.pop().read(), Family) - found
        found |= new
        waiting += new
    return found


def circle_of(family: Family) -> list[Family]:
    """The family, and those that it uses and that use it."""
    others = {x for x in _reached(family) if family in _reached(x)}
    return sorted({family, *others}, key=lambda x: x.key.name)


def indices_of(family: Family) -> tuple[Bound, ...]:
    return tuple(Bound(f"n{place}#0", integer=True) for place in range(len(family.read().at)))


def cases_at(family: Family, at: Sequence[Expr]) -> list[tuple[Any, Any]]:
    symbol = family.read()
    return put(symbol, dict(zip(symbol.at, at, strict=True))).cases()


def set_apart(equations: Any) -> Any:
    """The equations with indices that no formula around them has."""

    def moved(index: Bound) -> Bound:
        return Bound(f"{index.letter}#{int(index.name.partition('#')[2]) + _APART}", integer=True)

    return put(equations, {x: moved(x) for x in parts_of(equations, Bound)})


def require_end(uses: Sequence[Use], sizes: Sequence[Symbol]) -> None:
    """Each use must be defined; and some index, or the sum of them, must move towards an end."""
    for use in uses:
        if not implied(Or(*(when for when, _ in cases_at(use.family, use.at))), *use.context):
            raise misread(
                use.family.typed,
                f"this recursion needs {short(use.family.typed)} where it is not defined. Give "
                "the base case, or narrow the range.",
            )
    floor = -_FAR * (1 + Add(*sizes))
    for weights in _measures(uses):
        level: dict[Family, set[Family]] = {}
        for use in uses:
            here, there = (_weighed(weights, x) for x in (indices_of(use.user), use.at))
            if not implied(there <= here, *use.context):
                break
            if possible(*use.context, there >= here):
                level.setdefault(use.user, set()).add(use.family)
            if possible(*use.context, there < here, here < floor):
                break
        else:
            if _is_acyclic(level):
                return
    raise misread(
        uses[0].family.typed,
        "this recursion is circular, or never reaches a base case. Let each step move one way, "
        "towards a first or a last index that has a formula of its own.",
    )


def _measures(uses: Sequence[Use]) -> Iterator[list[int]]:
    count = max((len(use.at) for use in uses), default=1)
    for sign in 1, -1:
        yield [sign] * count
        yield from ([sign * (x == place) for x in range(count)] for place in range(count))


def _weighed(weights: Sequence[int], at: Sequence[Expr]) -> Expr:
    return sum((weight * x for weight, x in zip(weights, at, strict=False)), S.Zero)


def _is_acyclic(graph: Mapping[Family, set[Family]]) -> bool:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError:
        return False
    return True
