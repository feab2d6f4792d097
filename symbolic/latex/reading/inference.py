"""From a formula in open form, and its place, to the formula with every order filled in.

A product over an index and a recursion are fitted on their own first. Their shape may change with
the index, as that of R_i does between the first level and the others, and a formula that holds one
is then fitted once for each shape.

>>> from kronproof.symbolic import BlockModel, Ingredients, kron, orders, text
>>> from kronproof.symbolic.latex.reading.open_form import EYE
>>> given = Ingredients()
>>> a, m = orders("a m")
>>> D0, D1 = given.arrival_process("D_0 D_1", a)
>>> inference = Inference(BlockModel("queue", given))
>>> place = word_of(a * m)
>>> text(inference.fit([kron(D1, EYE)], place, place)[0], sizes=True)
'D_1 ⊗ I_m'
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from sympy import And, Expr, Not, Or, Piecewise, S, Tuple, expand, preorder_traversal
from sympy.logic.boolalg import Boolean

from ...algebra.cases import parts_of
from ...errors import InputError
from ...notation.block_model import BlockModel
from ...notation.expressions import ByCase, Named
from ...notation.inductive import Recalled, Recursion
from ...notation.sums import DirectSum, Iterated, OrderedProduct
from .bounds import fixed, numbers_fixed, plainest, possible
from .conforming import Context, Sized, within
from .dimensions import Open, opens, word_of
from .fitting import Fitting, chosen
from .open_form import Deferred, Family, Indexed, Part, scalar
from .recurrences import Use, cases_at, circle_of, indices_of, require_end, set_apart
from .tokens import misread


class _Shape(NamedTuple):
    """The shape of a formula `when` this holds. An empty product has none of its own."""

    when: Boolean
    sides: tuple[Expr, Expr] | None

    def at(self, values: Mapping[Any, Expr]) -> "_Shape":
        return _Shape(self.when.xreplace(values), Tuple(*self.sides or ()).xreplace(values).args)


class Inference(Fitting):
    def __init__(self, model: BlockModel) -> None:
        super().__init__(model)
        self._recursions: dict[Family, tuple[Tuple, list[_Shape]]] = {}
        # The parts that have been fitted with no neighbours.
        self._alone: dict[Any, Any] = {}
        # While a recursion is fitted: its families, whether they are taken for numbers, the one
        # whose equation is at hand, and the uses so far.
        self._circle: Sequence[Family] = ()
        self._numbers = False
        self._user: Family | None = None
        self._recalls: list[Use] = []

    def split(self, formula: Any, *context: Boolean) -> list[tuple[Boolean, Any]]:
        """Also in each shape of the products and the indexed symbols outside sums."""
        found = []
        for when, result in super().split(formula, *context):
            regions = [when]
            for part in () if isinstance(result, Indexed) else dict.fromkeys(_changeable(result)):
                regions = [x & y for x in regions for y in self._regions(part, (*context, x))]
            found += [(x, result) for x in regions]
        return found

    def _regions(self, part: Any, context: Context) -> list[Boolean]:
        if isinstance(part, Deferred) and part.family in self._circle:
            options = [when for when, _ in cases_at(part.family, part.at)]
            options = [x for x in options if possible(*context, x)]
        else:
            by_sides: dict[Any, list[Boolean]] = {}
            with suppress(InputError):  # It is met again when the formula is fitted.
                for when, sides in (shapes := self._shapes(part, context)):
                    first = shapes[0].sides  # m^c at i = c is no other shape than m^i.
                    pairs = zip(first or (), sides or (), strict=False)
                    is_same = first and sides and all(_agree(*x, (*context, when)) for x in pairs)
                    by_sides.setdefault(first if is_same else sides, []).append(when)
            options = [Or(*x) for x in by_sides.values()]
        if len(options) < 2:
            return [S.true]
        # The last takes in where the part has no value, for the formula to be found at fault there.
        options[-1] = Not(Or(*options[:-1])).to_nnf(False)
        return [plainest(x, *context) for x in options]

    def _shapes(self, part: Any, context: Context) -> list[_Shape]:
        if isinstance(part, OrderedProduct):
            shapes = self._product_shapes(part, context)
        elif isinstance(part, Deferred):
            at = dict(zip(indices_of(part.family), part.at, strict=True))
            shapes = [x.at(at) for x in self._recursion(part.family)[1]]
        else:
            shapes = self._tried(part, context)
        return [x for x in shapes if possible(*context, x.when)] or shapes[:1]

    def _tried(self, symbol: Indexed, context: Context) -> list[_Shape]:
        key = symbol, frozenset(context) - {S.true}, *self._circle, self._numbers
        if key not in self._alone:
            trial = self._fork()
            trial.named, trial._recalls = {}, []
            trial._start()
            sized = trial._walk(symbol, (self.model.domain, *context))
            trial._solve(settled=False)
            self._alone[key] = _pieces(sized.build(), context)
        return self._alone[key]

    def _fork(self) -> "Inference":
        """One that can fit a part while this one is in the midst of the whole."""
        other = copy(self)
        other._first = dict(self._first)
        return other

    def _walk(self, formula: Any, context: Context) -> Sized:
        if isinstance(formula, Deferred) and formula.family in self._circle:
            return self._recalled(formula, context)
        if isinstance(formula, Deferred):
            equations, key = self._recursion(formula.family)[0], formula.family.key
            make = partial(Recursion, equations, key, Tuple(*formula.at))
        elif isinstance(formula, OrderedProduct):
            make = partial(OrderedProduct, self._term(formula, context), *formula.args[1:4])
        elif isinstance(formula, DirectSum):
            return self._diagonal(formula, context)
        else:
            return super()._walk(formula, context)
        if sides := self._shapes(formula, context)[0].sides:
            rows, columns = (within(word_of(x), context) for x in sides)
        else:
            rows = columns = self._system.open("I")
        return Sized(rows, columns, lambda: make(self._size(rows), self._size(columns)))

    def _term(self, whole: Iterated, context: Context) -> Any:
        """The term of a product or a diagonal, fitted with no help from its neighbours."""
        if own := [x for x in self._circle if x in parts_of(whole, Family)]:
            mend = "Give the product a recursion of its own."
            raise misread(own[0].typed, f"a recursion is not read inside a product. {mend}")
        if (key := (whole, context)) not in self._alone:
            fork = self._fork()
            fork._circle = ()
            (term,) = fork.fit([whole.body], None, None, *context, *_inside(whole))
            self._alone[key] = term
        return self._alone[key]

    def _diagonal(self, whole: DirectSum, context: Context) -> Sized:
        term = self._term(whole, context)
        (sides, *others) = {x.sides for x in _pieces(term, (*context, *_inside(whole)))}
        if others or Tuple(*sides or ()).has(whole.index):
            raise InputError("the blocks of this diagonal differ in shape. List them one by one.")
        count = word_of(whole.high - whole.low + 1)
        rows, columns = (count + word_of(x) for x in sides or ())
        return Sized(rows, columns, lambda: DirectSum(term, *whole.args[1:]))

    def _product_shapes(self, whole: OrderedProduct, context: Context) -> list[_Shape]:
        if scalar(whole.body) is not None:
            return [_Shape(S.true, (S.One, S.One))]
        index, low, high = whole.args[1:4]
        empty, inside = _Shape(high < low, None), (*context, *_inside(whole))
        if not possible(*inside):
            return [empty]
        pieces = _pieces(self._term(whole, context), inside)
        orders = {order for x in pieces for order in x.sides or ()}
        if len(orders) == 1 and not Tuple(*orders).has(index):
            return [_Shape(S.true, pieces[0].sides)]
        for left, right in ((x, y.at({index: index + 1})) for x in pieces for y in pieces):
            meeting = (*inside, index < high, left.when, right.when)
            if left.sides and right.sides and not _agree(left.sides[1], right.sides[0], meeting):
                mend = "Check their order, and put brackets around all that belongs to its term."
                raise InputError(f"the factors of this product do not fit each other. {mend}")
        firsts, lasts = ([x.at({index: end}) for x in pieces] for end in (low, high))
        return [
            _Shape(And(high >= low, first.when, last.when), (first.sides[0], last.sides[1]))
            for first in firsts
            for last in lasts
            if first.sides and last.sides
        ] + [empty]

    def _recursion(self, family: Family) -> tuple[Tuple, list[_Shape]]:
        """Its equations, and its shapes. Numbers are tried first, since they may scale a matrix."""
        if family not in self._recursions:
            with suppress(InputError):
                self._fork()._fit_circle(circle_of(family), numbers=True)
        if family not in self._recursions:
            self._fork()._fit_circle(circle_of(family), numbers=False)
        return self._recursions[family]

    def _fit_circle(self, circle: Sequence[Family], *, numbers: bool) -> None:
        self._circle, self._numbers, self._recalls, self.named = circle, numbers, [], {}
        domain = (self.model.domain,)
        equations: dict[Family, list[tuple[Boolean, Sized]]] = {}
        self._start()
        for family in circle:
            self._user, parts = family, equations.setdefault(family, [])
            for when, value in self._reachable(cases_at(family, indices_of(family)), domain):
                parts.append((when, part := self._scoped(value, (*domain, when))))
                if numbers and not _may_be_number(part):
                    return
            parts.sort(key=lambda x: len(opens(x[1].rows + x[1].columns)))
        uses = [x for x in self._recalls if possible(*x.context)]
        require_end(uses, self.model.size_symbols)
        # What no neighbour decides is as in the case that it takes, or else as in any.
        for is_last in False, True:
            for use in uses:
                at = dict(zip(indices_of(use.family), use.at, strict=True))
                for when, part in equations[use.family]:
                    if is_last or possible(*use.context, when.xreplace(at)):
                        self._system.hint(use.rows, part.rows)
                        self._system.hint(use.columns, part.columns)
        self._solve(settled=True)
        formulas = {x: chosen(own, [part for _, part in own]) for x, own in equations.items()}
        shapes = {x: _pieces(formula, domain) for x, formula in formulas.items()}
        if not self.fitted or not all(self._is_borne_out(x, shapes[x.family]) for x in uses):
            raise misread(
                circle[0].typed,
                "the orders in this recursion do not fit, or do not follow from one step. "
                "Check its factors, and write the order of each I and e.",
            )
        rows = (Tuple(x.key, Tuple(*indices_of(x)), formula) for x, formula in formulas.items())
        whole = set_apart(Tuple(*rows))
        self._recursions |= {x: (whole, shapes[x]) for x in circle}

    def _recalled(self, value: Deferred, context: Context) -> Sized:
        rows, columns = (() if self._numbers else self._system.open() for _ in "rc")
        if self._user:
            self._recalls.append(Use(self._user, value.family, value.at, context, rows, columns))
        make = partial(Recalled, value.family.key, Tuple(*value.at))
        return Sized(rows, columns, lambda: make(self._size(rows), self._size(columns)))

    def _is_borne_out(self, use: Use, shapes: Sequence[_Shape]) -> bool:
        """Whether the shape that a step was taken to have is the one that it then has."""
        at, taken = dict(zip(indices_of(use.family), use.at, strict=True)), (use.rows, use.columns)
        return all(
            _agree(self._size(word), side, (*use.context, when))
            for when, sides in (x.at(at) for x in shapes)
            for word, side in zip(taken, sides or (), strict=True)
        )

    def _by_case(self, cases: Sequence[Any], context: Context, walk: Any) -> Sized:
        """The cases of a recursion may differ in shape before any of them is known."""
        if len(cases) < 2 or not any(parts_of(x, Family) & {*self._circle} for _, x in cases):
            return super()._by_case(cases, context, walk)
        parts = [walk(value, (*context, when)) for when, value in cases]
        first = min(parts, key=lambda x: len(opens(x.rows + x.columns)))
        return first._replace(build=lambda: chosen(cases, parts))


def _agree(first: Expr, second: Expr, context: Context) -> bool:
    return not possible(*context) or expand((first - second).xreplace(fixed(*context))) == 0


def _may_be_number(part: Sized) -> bool:
    """A bare 0 may be one, and a bare I is not taken for one."""
    return all(isinstance(x, Open) and x.letter == "0" for x in part.rows + part.columns)


def _inside(whole: Iterated) -> Context:
    return whole.index >= whole.low, whole.index <= whole.high


def _changeable(formula: Any) -> Iterator[Any]:
    """The parts outside sums and cases whose shape may change with an index."""
    if isinstance(formula, OrderedProduct | Deferred):
        yield formula
    elif isinstance(formula, Indexed):
        may_change = len(formula.args[3]) > 1 or parts_of(formula.args[3], Indexed | Deferred)
        if may_change and not isinstance(formula, Part) and scalar(formula) is None:
            yield formula
    elif not isinstance(formula, Iterated | Named | ByCase):
        for part in formula.args:
            yield from _changeable(part) if part.is_Matrix or isinstance(part, Tuple) else ()


def _pieces(formula: Any, context: Context) -> list[_Shape]:
    """The shapes of a fitted formula, each with no choice left in it."""

    def resolved(sides: Tuple, when: Boolean) -> Iterator[_Shape]:
        choice = next((x for x in preorder_traversal(sides) if isinstance(x, Piecewise)), None)
        if choice is None:
            yield _Shape(when, sides.xreplace(numbers_fixed(*context, when)).args)
            return
        earlier: list[Boolean] = []
        for value, holds in choice.args:
            before = (Not(x).to_nnf(False) for x in earlier if possible(*context, when, holds, x))
            if possible(*context, here := And(when, holds, *before)):
                yield from resolved(sides.xreplace({choice: value}), here)
            earlier.append(holds)

    return list(resolved(Tuple(*formula.shape), S.true)) or [_Shape(S.true, (S.One, S.One))]
