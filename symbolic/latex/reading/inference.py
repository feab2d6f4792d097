"""From a formula in open form, and its place, to the formula with every order filled in.

A formula that does not fit is built all the same, with the nearest orders: that is a finding of
the audit, not a fault of the input.

>>> from kronproof.symbolic import BlockModel, Ingredients, orders, text
>>> from kronproof.symbolic import kron
>>> from kronproof.symbolic.latex.reading.open_form import EYE
>>> given = Ingredients()
>>> a, m = orders("a m")
>>> D0, D1 = given.arrival_process("D_0 D_1", a)
>>> inference = Inference(BlockModel("queue", given))
>>> place = word_of(a * m)
>>> text(inference.fit([kron(D1, EYE)], place, place)[0], sizes=True)
'D_1 ⊗ I_m'
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import Basic, Expr, Piecewise, S, Tuple, expand
from sympy.logic.boolalg import Boolean

from ...errors import InputError
from ...notation.block_model import BlockModel, Family
from ...notation.expressions import Blocks, ByCase, KroneckerSum, Named
from ...notation.literal import (
    Identity,
    Inverse,
    MatAdd,
    MatMul,
    OneMatrix,
    Transpose,
    ZeroMatrix,
)
from ...notation.operators import (
    Diagonal,
    KroneckerPower,
    KroneckerSumPower,
    Scaled,
)
from ...notation.phases import Phases
from ...notation.sums import Member, Summation
from ...notation.text import text
from ...notation.unknowns import StationaryPart
from .bounds import fixed, implied, needed, possible
from .dimensions import Ambiguous, Dimensions, Factor, Stacked, Word, opens, same, size, word_of
from .open_form import MOST_PARTS, OPEN, UNIT, ZERO, Indexed, Part, Placed, Reciprocal, node, put

Context: TypeAlias = tuple[Boolean, ...]


class Unsettled(InputError):
    """Nothing decides the order of an I, an e or a 0."""


class _Sized(NamedTuple):
    rows: Word
    columns: Word
    build: Callable[[], Any]


class Inference:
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
        words = tuple(
            tuple(
                Factor(x.order, expand(x.copies.xreplace(place)), x.name)
                for x in part
                if x.order != 1
            )
            for part in parts
        )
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
        self._system, self._budget = Dimensions(), 4 * MOST_PARTS
        self._uses: list[tuple[Named, list[Any]]] = []
        context = (self.model.domain, *context)
        sides = [self._scoped(formula, context) for formula in formulas]
        whole = self._alike(sides)
        for own, given in (whole.rows, rows), (whole.columns, columns):
            if given is not None:
                self._system.equate(own, self._at(given, context))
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
        return [side.build() for side in sides]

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
            for further, result in self.split(put(formula, {part: value}), *context, when)
        ]

    def _reachable(self, cases: Sequence[Any], context: Context) -> list[tuple[Boolean, Any]]:
        found = [(when, value) for when, value in cases if possible(*context, when)]
        return [(needed(when, *context), value) for when, value in found] or list(cases[:1])

    def _at(self, word: Word, context: Context) -> Word:
        """Numbers of copies that the context fixes are put in: m^i is 1 where i = 0."""
        if all(type(x) is not Factor or x.copies.is_Number for x in word):
            return word
        known = {x: value for x, value in fixed(*context).items() if value.is_Number}
        put_in = (
            x._replace(copies=x.copies.xreplace(known)) if type(x) is Factor else x for x in word
        )
        return tuple(x for x in put_in if type(x) is not Factor or x.copies != 0)

    def _size(self, word: Word) -> Expr:
        return size(self._system.value(word))

    def _alike(self, parts: Sequence[_Sized]) -> _Sized:
        rows = reduce(self._system.equate, (x.rows for x in parts))
        return _Sized(rows, reduce(self._system.equate, (x.columns for x in parts)), parts[0].build)

    def _scoped(self, formula: Any, context: Context) -> _Sized:
        return self._by_case(self.split(formula, *context), context, self._walk)

    def _by_case(self, cases: Sequence[Any], context: Context, walk: Any) -> _Sized:
        parts = [walk(value, (*context, when)) for when, value in cases]
        if len(cases) == 1 and implied(cases[0][0], *context):
            return parts[0]
        rows, columns = parts[0][:2]
        if len(parts) > 1 and len({x[:2] for x in parts if not opens(x.rows + x.columns)}) > 1:
            return _Sized(rows, columns, lambda: _chosen(cases, parts))
        return self._alike(parts)._replace(build=lambda: _chosen(cases, parts))

    def _walk(self, formula: Any, context: Context) -> _Sized:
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
                chosen = node(ByCase, *(Tuple(*case) for case in cases))
                if len(cases) == 1 and cases[0][0] is S.true and cases[0][1].is_symbol:
                    return self._walk(cases[0][1], context)
                return self._named(Named(formula.label, chosen), context)
            case ByCase():
                return self._by_case(self._reachable(formula.args, context), context, self._scoped)
            case Summation():
                index, low, high = formula.args[1:]
                inside = (*context, index >= low, S.true if formula.infinite else index <= high)
                body = self._scoped(formula.body, inside)
                return body._replace(build=lambda: node(Summation, body.build(), index, low, high))
            case Placed():
                inner, source, target = (self._walk(x, context) for x in formula.args)
                return self._alike([inner, _Sized(source.columns, target.columns, inner.build)])
            case sympy.MatMul():
                return self._product(formula, context)
            case sympy.MatAdd():
                terms = [x for x in formula.args if not _vanishes(x, context)] or formula.args[:1]
                parts = [self._walk(term, context) for term in terms]
                return self._alike(parts)._replace(build=lambda: _built(MatAdd, parts))
            case Blocks():
                return self._blocks(formula, context)
        parts = [self._walk(x, context) for x in formula.args if x.is_Matrix and not _leaf(formula)]
        return self._operation(formula, parts, context) if parts else self._symbol(formula, context)

    def _symbol(self, symbol: Any, context: Context) -> _Sized:
        if isinstance(symbol, StationaryPart):
            word = self.level(self.model.families[symbol.family], symbol.at)
            return _Sized((), self._at(word, context), lambda: symbol)
        if symbol in self.words:
            return _Sized(self.words[symbol], self.words[symbol], lambda: symbol)
        sets = self._tags.get(symbol.symbol if isinstance(symbol, Member) else symbol, ())
        known = [x for x in sets if x is not None]
        rows, columns = (
            next(
                ((Factor(x.order, x.copies, x.name),) for x in known if x.size == order != 1),
                word_of(order),
            )
            for order in symbol.shape
        )
        return _Sized(rows, columns, lambda: symbol)

    def _special(self, formula: Any, context: Context) -> _Sized:
        kind = type(formula)
        letter = "I" if formula.is_Identity else "0" if formula.is_ZeroMatrix else "e"
        if formula.is_ZeroMatrix and formula.cols == OPEN != formula.rows:
            rows, columns = self._system.open(letter), self._system.open(letter)
            for own, other in (rows, word_of(formula.rows)), (columns, word_of(formula.rows)):
                self._system.hint(own, other)
        else:
            rows, *others = (
                self._system.open(letter) if x == OPEN else self._at(word_of(x), context)
                for x in formula.args
            )
            columns = others[0] if others else rows
            if OPEN not in formula.args:
                return _Sized(rows, columns, lambda: formula)
        words = (rows, columns)[: len(formula.args)]
        return _Sized(rows, columns, lambda: kind(*map(self._size, words)))

    def _named(self, formula: Named, context: Context) -> _Sized:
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

    def _operation(self, formula: Any, parts: list[_Sized], context: Context) -> _Sized:
        kind, (rows, columns, _) = type(formula), parts[0]
        numbers = [x for x in formula.args if not x.is_Matrix]
        system = self._system

        def build() -> Any:
            # A divisor that is not square has one reading, and does not fit.
            if kind is Reciprocal and system.value(rows) == system.value(columns) != ():
                raise InputError(
                    "this divides by a matrix. Write its inverse, on the side you mean."
                )
            return node(
                Inverse if kind is Reciprocal else kind, *(x.build() for x in parts), *numbers
            )

        if isinstance(formula, sympy.KroneckerProduct):
            _group_neighbours(formula.args, parts)
            return _Sized(
                sum((x.rows for x in parts), ()), sum((x.columns for x in parts), ()), build
            )
        if kind is Transpose:
            return _Sized(columns, rows, build)
        if kind is Reciprocal:
            system.hint(rows, ())
            system.hint(columns, ())
            return _Sized((), (), build)
        if kind is Diagonal:
            if rows and columns and not opens(rows + columns):
                mend = "Give it a row or a column, or the blocks parted by commas."
                raise InputError(
                    f"diag of a matrix may be its diagonal, or that as a matrix. {mend}"
                )
            return _Sized(rows + columns, rows + columns, build)
        if kind in (KroneckerPower, KroneckerSumPower):
            if opens(rows + columns):
                mend = "Write it, as in e_m^{\\otimes i}."
                if len(rows + columns) > 1 + bool(rows and columns) or kind is KroneckerSumPower:
                    raise Unsettled(f"an order under a Kronecker power must be shown. {mend}")
                return self._open_power(formula, parts[0], context)
            count = numbers[0]
            one, more = (columns, rows) if len(rows) >= len(columns) else (rows, columns)
            if kind is KroneckerPower or same(rows, columns):
                shape = _repeated(rows, count), _repeated(columns, count)
            else:
                shape = _repeated(more, count), _repeated(more, count - 1) + one
                shape = shape if more is rows else shape[::-1]
            return _Sized(self._at(shape[0], context), self._at(shape[1], context), build)
        if kind is KroneckerSum:
            right = parts[1]
            if bool(right.rows) != bool(right.columns):
                # Columns or rows over equally many phases.
                order = right.rows or right.columns
                return _Sized(rows + order, columns + order, build)
            order = system.equate(rows, columns) + system.equate(right.rows, right.columns)
            return _Sized(order, order, build)
        system.equate(rows, columns)
        return _Sized(rows, columns, build)

    def _open_power(self, formula: Any, base: _Sized, context: Context) -> _Sized:
        """e^{⊗i} or I^{⊗i}, whose order is the i-th root of that of the whole."""
        whole, count = self._system.open(), formula.args[1]
        (leaf,) = base.rows or base.columns
        self._system.leaves.remove(leaf)  # type: ignore[arg-type]
        whole[0].letter = leaf.letter  # type: ignore[union-attr]

        def build() -> Any:
            word = self._system.value(whole)
            roots = [x for x in word if type(x) is Factor and x.copies == expand(count)]
            order = size(
                tuple(x._replace(copies=S.One) for x in roots or word if type(x) is Factor)
            )
            return node(KroneckerPower, put(formula.args[0], {OPEN: order}), count)

        return _Sized(whole if base.rows else (), whole if base.columns else (), build)

    def _product(self, formula: Any, context: Context) -> _Sized:
        """A run of factors that is 1 × 1 is a scalar, and the others meet across it."""
        weight = [x for x in formula.args if not x.is_Matrix]
        factors = [x for x in formula.args if x.is_Matrix]
        factors = [x for x in factors if x != UNIT] or [UNIT]
        parts = [self._walk(x, context) for x in factors]
        runs: list[list[_Sized]] = []
        scalars: list[list[_Sized]] = []
        for part in parts:
            if part.rows and runs:
                self._system.equate(runs[-1][-1].columns, part.rows)
                runs[-1].append(part)
            else:
                runs.append([part])
            if not runs[-1][0].rows and not part.columns:
                scalars.append(runs.pop())
        for run, following in pairwise(runs):
            self._system.equate(run[-1].columns, following[0].rows)
        for factor, (before, after) in zip(factors, pairwise(parts), strict=False):
            if not before.rows and (factor.is_symbol or isinstance(factor, StationaryPart)):
                self._system.hint(before.columns, after.rows)
        rest = [part for run in runs for part in run]

        def build() -> Any:
            inner = (map(self._system.value, (a.columns, b.rows)) for a, b in pairwise(parts))
            if not scalars or all(same(*pair) for pair in inner):
                return _built(MatMul, parts, *weight)
            *numbers, last = [*scalars, rest] if rest else scalars
            scaled = _built(MatMul, last)
            for run in reversed(numbers):
                scaled = node(Scaled, _built(MatMul, run), scaled)
            return node(MatMul, *weight, scaled) if weight else scaled

        return _Sized(rest[0].rows if rest else (), rest[-1].columns if rest else (), build)

    def _blocks(self, formula: Any, context: Context) -> _Sized:
        typed = [[ZERO if x is S.Zero else x for x in row] for row in formula.args]
        grid = [[self._walk(x, context) for x in row] for row in typed]
        equate = self._system.equate
        heights = [reduce(equate, (x.rows for x in row)) for row in grid]
        widths = [reduce(equate, (x.columns for x in line)) for line in zip(*grid, strict=True)]
        # A line of zeros that nothing else decides is as in a matrix of numbers, or a square one.
        shown = [grid[r][c] for r, row in enumerate(typed) for c, x in enumerate(row) if x != ZERO]
        of_numbers = shown and not any(x.rows or x.columns for x in shown)
        for lines, own, other in (
            (typed, heights, widths),
            (zip(*typed, strict=True), widths, heights),
        ):
            for at in (at for at, line in enumerate(lines) if {*line} == {ZERO}):
                if of_numbers or len(own) == len(other):
                    self._system.hint(own[at], () if of_numbers else other[at])

        def cell(r: int, c: int) -> Any:
            lines = typed[r], [row[c] for row in typed]
            is_implied = typed[r][c] == ZERO and all({*line} != {ZERO} for line in lines)
            return S.Zero if is_implied else grid[r][c].build()

        def build() -> Any:
            rows = (Tuple(*(cell(r, c) for c in range(len(widths)))) for r in range(len(heights)))
            return node(Blocks, *rows)

        rows, columns = (x[0] if len(x) == 1 else (Stacked(tuple(x)),) for x in (heights, widths))
        return _Sized(rows, columns, build)


def _leaf(formula: Any) -> bool:
    return isinstance(formula, Member | StationaryPart)


def _built(kind: type, parts: Sequence[_Sized], *weight: Expr) -> Any:
    built = [*weight, *(part.build() for part in parts)]
    return node(kind, *built) if len(built) > 1 else built[0]


def _chosen(cases: Sequence[Any], parts: Sequence[_Sized]) -> Any:
    pairs = zip(cases, parts, strict=True)
    return node(ByCase, *(Tuple(when, part.build()) for (when, _), part in pairs))


def _repeated(word: Word, count: Expr) -> Word:
    factors = (x if type(x) is Factor else Factor(size((x,))) for x in word)
    return tuple(x._replace(copies=expand(x.copies * count)) for x in factors if count != 0)


def _group_neighbours(factors: Sequence[Any], parts: Sequence[_Sized]) -> None:
    """I ⊗ I and e ⊗ e are the same matrix however their order is shared out."""
    for (first, second), (before, after) in zip(pairwise(factors), pairwise(parts), strict=True):
        if first == second and OPEN in first.args and not first.is_ZeroMatrix:
            (one,), (other,) = before.rows or before.columns, after.rows or after.columns
            other.group = one.group = one.group or one  # type: ignore[union-attr]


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
    if isinstance(formula, Summation | Named | Indexed | ByCase):
        return None
    inner = (_first_part(x) for x in formula.args if x.is_Matrix or isinstance(x, Tuple))
    return next((x for x in inner if x is not None), None)


def _sized(letter: str, order: Expr) -> str:
    kind = {"I": Identity(order), "e": OneMatrix(order, 1)}.get(letter, ZeroMatrix(order, 1))
    return f"{letter}_1" if order == 1 else text(kind, sizes=True)
