"""The walk through a formula in open form that finds the order of each I, e and 0.

A formula that does not fit is built all the same, with the nearest orders: that is a finding of
the audit, not a fault of the input.
"""

from collections.abc import Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import sympy
from sympy import Basic, Expr, Piecewise, S, Tuple, expand
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ...notation.block_model import BlockModel, Family
from ...notation.choices import ByValue
from ...notation.expressions import Blocks, ByCase, Named
from ...notation.literal import (
    Identity,
    MatAdd,
    OneMatrix,
    ZeroMatrix,
)
from ...notation.phases import Phases
from ...notation.relations import related
from ...notation.sums import Iterated, Member, Summation
from ...notation.text import text
from ...notation.unknowns import StationaryPart
from .bounds import implied, needed, possible
from .conforming import Context, Sized, Unsettled, block_matrix, built, operation, product, within
from .dimensions import Ambiguous, Dimensions, Factor, Stacked, Word, opens, size, word_of
from .open_form import (
    MOST_PARTS,
    ONES,
    OPEN,
    Indexed,
    Part,
    Placed,
    WholeLevel,
    node,
    put,
)


class Fitting:
    """Fits the formulas of one model. A definition's orders at its first use serve as a last
    resort at later ones. `named` has each definition as it was first fitted."""

    def __init__(self, model: BlockModel) -> None:
        self.model = model
        self.named: dict[str, Named] = {}
        self.fitted = True
        self.words: dict[Any, Word] = {}
        # The phases of each part of a level that has several.
        self.parts: dict[str, list[list[Phases]]] = {}
        self.labels: dict[str, str] = {}
        self._first: dict[Named, list[Word]] = {}
        self._tags: dict[Any, Sequence[Any]] = {}
        for declared in model.ingredients.declarations:
            self._tags |= dict.fromkeys(declared.symbols, declared.phases)

    def level(self, family: Family, at: Sequence[Expr]) -> Word:
        place = dict(zip(family.indices, at, strict=True))
        parts = [family.phases] if family.phases is not None else self.parts.get(family.name)
        if parts is None:
            return word_of(family.size.xreplace(place))
        words = tuple(tuple(x for one in part for x in _word(one.at(place))) for part in parts)
        return words[0] if len(words) == 1 else (Stacked(words),)

    def fit(
        self,
        formulas: Sequence[Any],
        rows: Word | None = None,
        columns: Word | None = None,
        *context: Boolean,
        settled: bool = True,
    ) -> list[Any]:
        """Formulas of one shape, `rows` × `columns` if given, where `context` holds.

        Unless they must be `settled`, an order that nothing shows stays OPEN.
        """
        self._start()
        context = (self.model.domain, *context)
        sides = [self._scoped(formula, context) for formula in formulas]
        whole = self._alike(sides)
        for own, given in (whole.rows, rows), (whole.columns, columns):
            if given is not None:
                self._system.equate(own, within(given, context))
        self._solve(settled=settled)
        return [side.build() for side in sides]

    def _start(self) -> None:
        self._system, self._budget = Dimensions(), 4 * MOST_PARTS
        self._uses: list[tuple[Named, list[Any]]] = []

    def _solve(self, *, settled: bool) -> None:
        try:
            left = self._system.solve(word_of(OPEN))
        except Ambiguous as doubt:
            first, second = (", ".join(_sized(*x) for x in sizes) for sizes in doubt.args)
            mend = "Write the orders, as in I_m."
            raise InputError(
                f"this has two readings, with {first} or with {second}. {mend}"
            ) from None
        self.fitted = not self._system.misfits
        if (letters := [x.letter for x in left if x.letter]) and settled:
            mend = f"Write it, as in {letters[0]}_m."
            raise Unsettled(f"nothing shows the order of {letters[0]} here. {mend}")
        for definition, leaves in self._uses * (not left):
            self._first.setdefault(definition, [self._system.value((x,)) for x in leaves])

    def split(self, formula: Any, *context: Boolean) -> list[tuple[Boolean, Any]]:
        """The formula in each case of the parts of π, Q and φ that stand in it outside sums."""
        part = _first_part(formula)
        if part is None:
            return [(S.true, formula)]
        cases = self._reachable(part.cases(), context)
        if len(cases) == 1 and isinstance(cases[0][1], StationaryPart):
            cases = [(S.true, cases[0][1])]
        return [
            (when & further, result)
            for when, value in cases
            for further, result in Fitting.split(self, put(formula, {part: value}), *context, when)
        ]

    def _reachable(self, cases: Sequence[Any], context: Context) -> list[tuple[Boolean, Any]]:
        found = [(when, value) for when, value in cases if possible(*context, when)]
        return [(needed(when, *context), value) for when, value in found] or list(cases[:1])

    def _size(self, word: Word) -> Expr:
        return size(self._system.value(word))

    def _alike(self, parts: Sequence[Sized]) -> Sized:
        rows = reduce(self._system.equate, (x.rows for x in parts))
        return Sized(rows, reduce(self._system.equate, (x.columns for x in parts)), parts[0].build)

    def _scoped(self, formula: Any, context: Context) -> Sized:
        return self._by_case(self.split(formula, *context), context, self._walk)

    def _by_case(self, cases: Sequence[Any], context: Context, walk: Any) -> Sized:
        parts = [walk(value, (*context, when)) for when, value in cases]
        if len(cases) == 1 and implied(cases[0][0], *context):
            return parts[0]
        rows, columns = parts[0][:2]
        if len(parts) > 1 and len({x[:2] for x in parts if not opens(x.rows + x.columns)}) > 1:
            return Sized(rows, columns, lambda: chosen(cases, parts))
        return self._alike(parts)._replace(build=lambda: chosen(cases, parts))

    def _walk(self, formula: Any, context: Context) -> Sized:
        self._budget -= 1
        if self._budget < 0:
            raise InputError("this has too many cases to write out. Split it.")
        match formula:
            case sympy.Identity() | sympy.OneMatrix() | sympy.ZeroMatrix():
                return self._special(formula, context)
            case Named():
                return self._named(formula, context)
            case Indexed():
                cases = self._reachable(formula.cases(), context)
                self.labels[formula.name] = formula.args[0].name
                choice = node(ByCase, *(Tuple(*case) for case in cases))
                if len(cases) == 1 and cases[0][0] is S.true and cases[0][1].is_symbol:
                    return self._walk(cases[0][1], context)
                return self._named(Named(formula.label, choice), context)
            case ByCase():
                return self._by_case(self._reachable(formula.args, context), context, self._scoped)
            case ByValue():
                return self._by_value(formula, context)
            case Summation():
                index, low, high = formula.args[1:]
                below = S.true if formula.infinite else related(sympy.Le, index, high)
                inside = (*context, related(sympy.Ge, index, low), below)
                body = self._scoped(formula.body, inside)
                return body._replace(build=lambda: node(Summation, body.build(), index, low, high))
            case Placed():
                inner, source, target = (self._walk(x, context) for x in formula.args)
                return self._alike([inner, Sized(source.columns, target.columns, inner.build)])
            case WholeLevel():
                mend = "Give this part all its indices."
                raise InputError(f"a whole level of the chain is read only times e. {mend}")
            case sympy.MatMul():
                return product(
                    self._system, _summed_levels(formula), partial(self._walk, context=context)
                )
            case sympy.MatAdd():
                terms = [x for x in formula.args if not _vanishes(x, context)] or formula.args[:1]
                parts = [self._walk(term, context) for term in terms]
                return self._alike(parts)._replace(build=lambda: built(MatAdd, parts))
            case Blocks():
                return block_matrix(self._system, formula, partial(self._walk, context=context))
        parts = [self._walk(x, context) for x in formula.args if x.is_Matrix and not _leaf(formula)]
        return (
            operation(self._system, formula, parts, context)
            if parts
            else self._symbol(formula, context)
        )

    def _by_value(self, formula: ByValue, context: Context) -> Sized:
        parts = [self._walk(value, context) for _, value in formula.args]
        tests = [[self._walk(x, context) for x in tests] for tests, _ in formula.args]

        def build() -> ByValue:
            rows = zip(tests, parts, strict=True)
            return ByValue(*(Tuple(Tuple(*(x.build() for x in own)), y.build()) for own, y in rows))

        return self._alike(parts)._replace(build=build)

    def _symbol(self, symbol: Any, context: Context) -> Sized:
        if isinstance(symbol, StationaryPart):
            word = self.level(self.model.families[symbol.family], symbol.at)
            return Sized((), within(word, context), lambda: symbol)
        if symbol in self.words:
            return Sized(self.words[symbol], self.words[symbol], lambda: symbol)
        sets = self._tags.get(symbol.symbol if isinstance(symbol, Member) else symbol, ())
        known = [x for x in sets if x is not None]
        rows, columns = (
            next(
                (_word(x) for x in known if x.size == order != 1),
                word_of(order),
            )
            for order in symbol.shape
        )
        return Sized(within(rows, context), within(columns, context), lambda: symbol)

    def _special(self, formula: Any, context: Context) -> Sized:
        kind = type(formula)
        letter = "I" if formula.is_Identity else "0" if formula.is_ZeroMatrix else "e"
        if formula.is_ZeroMatrix and formula.cols == OPEN != formula.rows:
            rows, columns = self._system.open(letter), self._system.open(letter)
            for own, other in (rows, word_of(formula.rows)), (columns, word_of(formula.rows)):
                self._system.hint(own, other)
        else:
            rows, *others = (
                self._system.open(letter) if x == OPEN else within(word_of(x), context)
                for x in formula.args
            )
            columns = others[0] if others else rows
            if OPEN not in formula.args:
                return Sized(rows, columns, lambda: formula)
        words = (rows, columns)[: len(formula.args)]
        return Sized(rows, columns, lambda: kind(*map(self._size, words)))

    def _named(self, formula: Named, context: Context) -> Sized:
        start = len(self._system.leaves)
        inner = self._scoped(formula.definition, context)
        leaves = self._system.leaves[start:]
        self._uses.append((formula, leaves))
        if len(first := self._first.get(formula, [])) == len(leaves):
            for leaf, word in zip(leaves, first, strict=True):
                self._system.hint((leaf,), word)

        def build() -> Named:
            fitted = Named(formula.args[0], inner.build())
            self.named.setdefault(formula.name, fitted)
            return fitted

        return inner._replace(build=build)


def _summed_levels(product: Any) -> Any:
    factors: list[Any] = []
    for factor in product.args:
        if factor == ONES and factors and isinstance(factors[-1], WholeLevel):
            factor = factors.pop().args[0]
        factors.append(factor)
    return node(type(product), *factors)


def _word(phases: Phases) -> Word:
    if phases.order.is_Pow:
        return word_of(phases.size, phases.name)
    return (Factor(phases.order, expand(phases.copies), phases.name),) * (phases.order != 1)


def _leaf(formula: Any) -> bool:
    return isinstance(formula, Member | StationaryPart)


def chosen(cases: Sequence[Any], parts: Sequence[Sized]) -> Any:
    pairs = zip(cases, parts, strict=True)
    return node(ByCase, *(Tuple(when, part.build()) for (when, _), part in pairs))


def _vanishes(term: Any, context: Context) -> bool:
    """Whether an indicator switches the term off throughout, so that it need not fit."""
    weight = term.args[0] if isinstance(term, sympy.MatMul) else S.One
    if weight.is_Matrix or not weight.has(Piecewise):
        return False
    known = {}
    for choice in weight.atoms(Piecewise):
        left = [value for value, when in choice.args if possible(*context, when)]
        if len(left) == 1 or implied(choice.args[0].cond, *context):
            known[choice] = left[0]
    return bool(weight.xreplace(known) == 0)


@lru_cache(maxsize=4096)
def _first_part(formula: Basic) -> Part | None:
    if isinstance(formula, Part):
        return formula
    if isinstance(formula, Iterated | Named | Indexed | ByCase):
        return None
    inner = (_first_part(x) for x in formula.args if x.is_Matrix or isinstance(x, Tuple))
    return next((x for x in inner if x is not None), None)


def _sized(letter: str, order: Expr) -> str:
    kind = {"I": Identity(order), "e": OneMatrix(order, 1)}.get(letter, ZeroMatrix(order, 1))
    return f"{letter}_1" if order == 1 else text(kind, sizes=True)
