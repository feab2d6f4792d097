"""The macro-states at which two views both look."""

from functools import lru_cache

from sympy import Expr, Symbol

from ..algebra.cases import Case, Inequality, Undecided, at_least_zero, contradictory, parts_of
from ..algebra.shapes import ONE, Size, as_scalar, size_of
from ..notation.expressions import is_index
from .axes import Axis, Part
from .views import TOP, View, is_steady

Renaming = tuple[tuple[Symbol, Symbol], ...]


def _indices(view: View) -> set[Symbol]:
    terms = [term for row in view.case.inequalities for term, _ in row.terms]
    return {x for term in terms for x in parts_of(term, Symbol) if is_index(x)}


@lru_cache(maxsize=16384)
def shared(first: View, second: View, sizes: tuple[Symbol, ...]) -> tuple[Case, Renaming] | None:
    """The case in which both look at one macro-state, with `second`'s indices renamed."""
    if first is second or not (first.place and second.place):
        return first.case, ()
    primes = "′" * (1 + max((x.name.count("′") for x in _indices(first)), default=0))
    new = {x: Symbol(x.name + primes, integer=True) for x in _indices(second) - set(sizes)}
    rows = [
        Inequality(frozenset((term.xreplace(new), c) for term, c in terms), constant)
        for terms, constant in second.case.inequalities
    ]
    for a, b in zip(first.place.at, second.place.at, strict=True):
        try:
            equal = at_least_zero(first.case.chosen(a) - second.case.chosen(b).xreplace(new))
        except Undecided:
            continue
        rows += [equal, equal.reversed()]
    rows = list(dict.fromkeys([*first.case.inequalities, *rows]))
    return None if contradictory(rows) else (Case(tuple(rows)), tuple(new.items()))


def restated(axis: Axis, case: Case, renaming: Renaming = ()) -> Axis:
    """`axis` within a narrower case."""

    def scalar(value: Expr) -> Expr:
        return case.value(value.xreplace(dict(renaming)))

    def size(own: Size) -> Size:
        return own if own == TOP else size_of(scalar(as_scalar(own)), case)

    if is_steady(axis):
        return axis
    parts = (Part(size(x.period), ONE, scalar(x.start), scalar(x.end)) for x in axis.parts)
    return axis._replace(low=size(axis.low), high=size(axis.high), parts=tuple(parts))
