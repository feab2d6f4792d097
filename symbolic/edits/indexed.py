"""Definitions with an index, such as μ_n. A model holds them only at the indices of their uses.

An author types one formula for all of those. So an edit is made to that, and put into each use.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product
from typing import Any

from sympy import Add, Basic, Mul, Not, S, Symbol, Tuple

from ..algebra.cases import parts_of
from ..latex.reading.open_form import put
from ..notation.expressions import ByCase, Named, is_index
from ..notation.indexed_name import IndexedName
from ..notation.inductive import Recursion
from ..notation.statements import Origin
from ..notation.steps import Equation
from ..notation.sums import Bound
from ..notation.text import text
from .cases_of_pi import is_possible
from .formulas import Formula, Piece, expressions
from .trees import rebuilt


def is_indexed(piece: Any) -> bool:
    return isinstance(piece, Named) and isinstance(piece.args[0], IndexedName)


@lru_cache(maxsize=8192)
def _put(formula: Any, values: tuple[tuple[Any, Any], ...]) -> Any:
    """As `put`, remembering each term and factor: SymPy is slow to build min and max."""
    if values and isinstance(formula, Add | Mul):
        return rebuilt(formula, [_put(x, values) for x in formula.args])
    return put(formula, dict(values)) if values else formula


def _at(general: Named, at: Sequence[Any], formula: Any) -> Any:
    """A part of the definition of `general`, with `at` for its indices."""
    pairs = zip(general.args[0].at, at, strict=True)
    return _put(formula, tuple((x, y) for x, y in pairs if x.is_Symbol and x != y))


def _cases(use: Named) -> Sequence[Any]:
    given = use.definition
    return given.args if isinstance(given, ByCase) else [Tuple(S.true, given)]


@dataclass(frozen=True, eq=False)
class IndexedFormula(Formula):
    """The formula `when` this holds, of the definition `whole`. A `twin` case reads the same."""

    whole: Named
    when: Any
    uses: tuple[Named, ...]
    twin: bool

    @property
    def names(self) -> set[str]:
        return {x.name for x in self.uses}

    def carried(self, changes: dict[Piece, Any]) -> dict[Piece, Piece]:
        return {use: self._put_into(use, changes[self.first]) for use in self.uses}

    def moved(self, when: Any) -> dict[Piece, Piece]:
        """What changes in the model if this case is for another range."""
        changes: dict[Piece, Piece] = {}
        for use in self.uses:
            holds, own = (_at(self.whole, use.args[0].at, x) for x in (when, self.first.definition))  # type: ignore[union-attr]
            others = (x for x in _cases(use) if text(x[1]) != text(own))
            changes[use] = Named(use.args[0], ByCase(*others, Tuple(holds, own)))
        return changes

    def _put_into(self, use: Named, new: Named) -> Named:
        there = partial(_at, new, use.args[0].at)
        when, old = there(self.when), text(there(*expressions(self.first)))
        cases: list[Any] = []
        for holds, formula in _cases(use):
            if text(formula) != old or not is_possible(holds, when):
                cases.append(Tuple(holds, formula))
            elif self.twin and is_possible(holds, Not(when)):
                # A use has only the cases that it can reach, and does not say which those are.
                cases += Tuple(holds & when, there(new.definition)), Tuple(holds & ~when, formula)
            else:
                cases.append(Tuple(holds, there(new.definition)))
        return Named(use.args[0], ByCase(*cases))


def _range(case: Equation) -> Any:
    return S.true if case.condition is None else case.condition


def _general_name(use: Named, case: Equation, indices: Sequence[Symbol]) -> IndexedName | None:
    """The name that `case` defines, if `use` is that name at some indices."""
    typed: Any = case.left
    free = Tuple(case.right, _range(case)).free_symbols
    options = [*filter(is_index, {*free, *indices}), *(x for x in use.args[0].at if x.is_Integer)]
    names = (
        IndexedName(use.args[0].label, x) for x in product(options, repeat=len(use.args[0].at))
    )
    alike = (x for x in names if re.sub("[{}]", "", x.name) == typed.name)
    return next((x for x in alike if Tuple(*x.at).free_symbols), None)


def indexed_formulas(
    used: Sequence[Named], definitions: Sequence[tuple[Equation, Origin]], indices: Sequence[Symbol]
) -> Iterator[IndexedFormula]:
    """Each case of the `definitions` that some of the `used` names come from."""
    by_label: dict[str, list[Named]] = {}
    for use in filter(is_indexed, used):
        by_label.setdefault(use.args[0].label, []).append(use)
    # An edit would reach only one step of a recursion.
    for uses in (x for x in by_label.values() if not parts_of(Tuple(*x), Recursion)):
        cases: list[Any] = [
            (name, _range(case), case.right, origin)
            for case, origin in definitions
            if (name := _general_name(uses[0], case, indices))
        ]
        # The index of a sum around a use could be taken for that of a sum within.
        around = any(parts_of(Tuple(*x.args[0].at), Bound) for x in uses)
        if around and any(parts_of(x[2], Bound) for x in cases):
            continue
        for name, when, formula, origin in cases:
            own = [x for x in cases if x[0] == name]
            whole = Named(name, ByCase(*(Tuple(x[1], x[2]) for x in own)))
            twin = [text(x[2]) for x in own].count(text(formula)) > 1
            yield IndexedFormula((Named(name, formula),), origin, whole, when, (*uses,), twin)


def at_indices(general: Named, at: Sequence[Basic]) -> Named:
    """A definition at other indices, with the cases that may hold there."""
    moved = _at(general, at, general.definition)
    return Named(
        IndexedName(general.args[0].label, at),
        ByCase(*moved.args) if isinstance(moved, ByCase) else moved,
    )
