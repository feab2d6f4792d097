"""An infinite chain in symbols, whose π on a high level is a number t_n times a row v(n).

With one state to a level and blocks that repeat, t_n is a power of the root in (0, 1) of the
balance equation, whatever the jumps and resets. With moves up and down of rank one, as in a
birth-and-death chain or the M/M/1 retrial queue, t_{n+1} / t_n is a rational function of n.
"""

from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy import Dummy, Expr, Poly, S, Symbol, cancel

from ...symbolic.algebra.cases import parts_of
from ...symbolic.algebra.scalars import closed_sum
from ...symbolic.chain.monomials import free_in, plain_scalar
from ...symbolic.derivation.derived_formulas import Letters, NotDerived
from ...symbolic.derivation.one_index import Levels
from ...symbolic.derivation.regions import balances
from ...symbolic.derivation.repetition import Jump, repeating
from ...symbolic.errors import InputError, TooLargeError
from ...symbolic.notation.inductive import Recursion
from ...symbolic.notation.layout import Layout
from ...symbolic.notation.text import text
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from ..solvers.infinite.regularity import level_axis, levels_of
from .hypergeometric import LEVEL, SERIES, Terms
from .level_sums import LevelSums
from .rank_one_levels import way_of
from .rational_functions import Ratio
from .unevaluated import Irrational, NotRational, Unevaluated

_TERM, _ROOT = Dummy("t"), Dummy("r")
_MOST_STATES = 30


class RatioLevels(Unevaluated):
    """Up to the level `_last` π is `_head`. Both parts are divided by `_total`."""

    unknowns: ClassVar = dict.fromkeys((LEVEL, SERIES, _TERM, _ROOT), Fraction(1000))

    def _check(self) -> None:
        self.analysis.solver  # noqa: B018  (It refuses a chain that is not stable.)

    def solve(self) -> None:
        """Raises NotRational if the chain has neither form."""
        system, self._equation = self.system, S.Zero
        try:
            self._levels = levels = Levels(system.model, Letters(system.model), "")
            self._far = far = repeating(levels)
        except NotDerived:
            raise NotRational from None
        if levels.members is None:
            raise NotRational
        ends = (x for x in (far.left, far.entered) if x.is_finite)
        self._last = max(int(self._scalar(x)) for x in ends)
        self.assembly = Assembly(
            Layout(system.model, system.sizes, cut=self._last + 3), system.evaluator()
        )
        self._heights = levels_of(self.assembly.layout).repeat(self.assembly.counts)
        if (self._heights <= self._last).sum() > _MOST_STATES:
            raise TooLargeError(f"its first levels have more than {_MOST_STATES} states")
        self._generator_rows = self.assembly.matrix().to_dense() * self.ring.number(1)
        self._generator_rows -= self.field.eye(self.assembly.size) * int(system.model.discrete)
        (self._by_root if levels.scalar and not far.varies else self._by_rank_one)()
        if self._terms.ratio.has(LEVEL):
            if not np.isfinite(series := self._present(self._terms.series)):
                raise TooLargeError("at these values its series is past the range of float64")
            self.ring.move(SERIES, Fraction(series))
        beyond = self._terms.sum(cancel(sum(self._row)), self._last + 1)
        if beyond.has(S.NaN, S.ComplexInfinity, S.Infinity):
            raise NotRational
        self._total = self._head.sum() + self.ring.number(cancel(beyond))

    def _scalar(self, formula: Any) -> Expr:
        """With the sizes and the ingredients put in, and the indices left."""
        if (scalar := plain_scalar(formula)) is None or scalar.has(sympy.Piecewise):
            raise NotRational
        evaluate, sizes = self.system.evaluator(), self.system.sizes
        known = (x for x in free_in(scalar) if not x.is_integer or x.name in sizes)
        return scalar.xreplace({x: self.ring.expression(evaluate(x, sizes)) for x in known})

    def _sum(self, term: Expr, index: Any, low: Expr, high: Expr | None) -> Expr:
        if high is not None:
            return sympy.Add(*(term.subs(index, n) for n in range(low, self._scalar(high) + 1)))
        if (found := closed_sum(term, index, low, S.Infinity)) is None:
            raise NotRational
        return found[0]

    def _weighted(self, jump: Jump) -> Expr:
        """Σ rate r^-length over its lengths."""
        term = self._scalar(jump.formula) * _ROOT ** -self._scalar(jump.by)
        for index, low, high in reversed(jump.over):
            term = self._sum(term, index, self._scalar(low), high)
        return term

    def _from_above(self, level: Expr) -> Expr:
        """The flow into a level from those above the last, whose π is r, r², ... times that."""
        there, total = {self._levels.index: level}, S.Zero
        (terms,) = (
            x.terms for x in balances(self._levels.chain) if self._scalar(x.region.xreplace(there))
        )
        for term in terms:
            height = self._scalar(term.source.at[0].xreplace(there)) - self._last
            flow = self._scalar(term.formula.xreplace(there)) * _ROOT**height
            if not term.over:
                total += flow if height > 0 else 0
                continue
            k, low, high, when = (x.xreplace(there) for x in term.over[0])
            if term.over[1:] or when.has(k):
                raise NotRational
            if (height - k).is_Integer and self._scalar(when):
                first = max(self._scalar(low), 1 + k - height)
                total += self._sum(flow, k, first, None if high.is_infinite else high)
        return total

    def _by_root(self) -> None:
        far, last = self._far, self._last
        balance = cancel(sum(map(self._weighted, far.jumps)) - int(self.system.model.discrete))
        self._equation = self._factor_with_root(balance.as_numer_denom()[0])
        line = Poly(self._equation, _ROOT)
        root = _ROOT if line.degree() > 1 else cancel(-line.TC() / line.LC())
        low = self._scalar(self._levels.low)
        flows = (cancel(self._from_above(S(n)).subs(_ROOT, root)) for n in range(low, last))
        inflow = list(map(self.ring.number, flows))
        self._head = self._first_levels(np.array([inflow], object), self._heights < last)
        self._terms = Terms(root, last + 1)
        self._row = [cancel(self.ring.expression(self._head[-1]) * root)]
        if far.skips(1, self._levels.domain) or not far.entered.is_finite:
            self._require_balance(self.ring.number(root))

    def _factor_with_root(self, balance: Expr) -> Expr:
        found = []
        for factor, _ in sympy.factor_list(balance)[1]:
            roots = np.roots([self._present(x) for x in Poly(factor, _ROOT).all_coeffs()])
            found += [(factor, x.real) for x in roots if abs(x.imag) < 1e-12 < x.real < 1 - 1e-9]
        if len(found) != 1:
            raise NotRational
        self.ring.move(_ROOT, Fraction(found[0][1]))
        return found[0][0]

    def _present(self, value: Expr) -> float:
        return float(value.evalf(30, subs=self.ring.present()))

    def _require_balance(self, root: Ratio) -> None:
        """After jumps up that skip levels, π is geometric only if the boundary happens to fit."""
        row = np.array([*self._head, *(self._head[-1] * root**n for n in (1, 2, 3))], object)
        columns = (self._heights >= self._last) & (self._heights < self._last + 3)
        if (
            self._far.skips(-1, self._levels.domain)
            or (row @ self._generator_rows[:, columns]).any()
        ):
            raise NotRational

    def _first_levels(self, inflow: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The row that balances these columns, with `inflow` from above added to the last level."""
        rows = self._heights <= self._last
        matrix = self._generator_rows[np.ix_(rows, columns)]
        matrix[self._heights[rows] == self._last] += inflow
        ones = np.full((len(matrix), 1), self.ring.number(1), object)
        try:
            return self.field.inverse(np.hstack([matrix[:, : len(matrix) - 1], ones]))[-1]
        except ZeroDivisionError:
            raise NotRational from None

    def _blocks(self, level: Expr) -> list[np.ndarray]:
        """Down, within and up from a high level."""
        far, name, system = self._far, Symbol("level#"), self.system
        evaluate = Evaluator(
            self.field, system.orders, {**system.values, name.name: self.ring.number(level)}
        )
        blocks = {x.by: x.formula.xreplace({self._levels.index: name}) for x in far.jumps}
        if far.resets or {*blocks} != {-1, 0, 1} or any(x.over for x in far.jumps):
            raise NotRational
        if any(name in free_in(x) for y in blocks.values() for x in parts_of(y, Recursion)):
            raise NotRational
        try:
            down, local, up = (evaluate(blocks[S(by)], system.sizes) for by in (-1, 0, 1))
        except InputError:  # The level stands in an exponent.
            raise NotRational from None
        return [down, local - self.field.eye(len(local)) * int(system.model.discrete), up]

    def _by_rank_one(self) -> None:
        """A move down ends in the phases r, so G = e r, and v(n) is w(n - 1) (-(A + U G))⁻¹."""

        def row(level: Expr) -> np.ndarray:
            _, local, up = self._blocks(level)
            returns = np.outer(up.sum(axis=1), way_of(self._blocks(level + 1)[0]))
            return way_of(self._blocks(level - 1)[2]) @ self.field.inverse(-(local + returns))

        def climbing(level: Expr) -> np.ndarray:
            return self._blocks(level)[2].sum(axis=1)

        last, known = S(self._last), self._heights <= self._last
        own = self._heights[known] == self._last
        inflow = np.full((own.sum(), known.sum()), self.ring.number(0), object)
        inflow[:, own] = np.outer(climbing(last), way_of(self._blocks(last + 1)[0]))
        self._head = self._first_levels(inflow, known)
        shown, general = self.ring.expression, row(LEVEL)
        # t_n takes the denominator of v(n), which is then a polynomial.
        bottom = sympy.lcm([shown(x).as_numer_denom()[1] for x in general])
        ratio = shown(general @ climbing(LEVEL)) * bottom / bottom.subs(LEVEL, LEVEL + 1)
        first = shown(self._head[own] @ climbing(last)) / bottom.subs(LEVEL, last + 1)
        self._terms = Terms(ratio, self._last + 1)
        self._row = [cancel(shown(x) * bottom * first) for x in general]

    def part(self, family: str, at: tuple[Any, ...]) -> np.ndarray:
        """π on a macro-state, whose level may be that of a sum."""
        axis, layout = level_axis(self.system.model.families[family]), self.assembly.layout
        level = S.NegativeInfinity if axis is None else self.ring.expression(at[axis])
        is_high = level.has(LEVEL) or level > self._last
        place = [self._last if is_high and k == axis else x for k, x in enumerate(at)]
        try:
            span = self.assembly.spans[layout.state(family, *place)]
        except (KeyError, TypeError):
            raise NotRational from None
        if not is_high:
            return self._head[span] / self._total
        if not level.has(LEVEL):
            term = self._terms.at(int(level))
        elif (steps := level - LEVEL).is_Integer:
            ratios = (
                self._terms.ratio.subs(LEVEL, LEVEL + k)
                for k in range(min(steps, 0), max(steps, 0))
            )
            term = _TERM * sympy.Mul(*ratios) ** sympy.sign(steps)
        else:
            raise NotRational
        first = np.flatnonzero(self._heights == self._last)[0]
        row = self._row[span.start - first : span.stop - first]
        return (
            np.array([self.ring.number(cancel(x.subs(LEVEL, level) * term)) for x in row])
            / self._total
        )

    def summed(self, term: Ratio, start: int) -> Ratio:
        """Σ over the levels from `start` on of a term that is linear in π."""
        weight = cancel(self.ring.expression(term * self._total) / _TERM)
        if weight.has(_TERM):
            raise NotRational
        return self.ring.number(cancel(self._terms.sum(weight, start))) / self._total

    def measure(self, name: str) -> Any:
        evaluate = LevelSums(self, self._last + 3)
        try:
            return evaluate(self.analysis.formula(name), self.system.sizes)[0, 0]
        except TooLargeError:
            raise
        except (InputError, NotDerived):  # It has the level in an exponent, say.
            raise NotRational from None

    def written(self, value: Any) -> Expr:
        """With letters for what is not rational. The root's equation may spare a parameter."""
        forms = [found := self.ring.expression(value)]
        for parameter in sorted(self._equation.free_symbols - {_ROOT}, key=str):
            if found.has(_ROOT) and (line := Poly(self._equation, parameter)).degree() == 1:
                other = cancel(found.subs(parameter, -line.TC() / line.LC()))
                forms.append(self.ring.expression(other))
        series = (
            self._letters[SERIES] if self._terms.series.has(sympy.hyper) else self._terms.series
        )
        return min(forms, key=sympy.count_ops).xreplace(self._letters | {SERIES: series})

    @cached_property
    def _letters(self) -> dict[Symbol, Symbol]:
        letters = Letters(self.system.model)
        letters.taken |= {*self.analysis.system.parameters}
        return {
            _ROOT: Symbol(letters.new("r", "z", "sigma")),
            SERIES: Symbol(letters.new("F", "H")),
        }

    def irrationals(self) -> list[Irrational]:
        r, F = self._letters.values()
        series, value = self._terms.series, self._present(_ROOT)
        found = [Irrational(F, self._present(series), series)] if series.has(sympy.hyper) else []
        if len(terms := Poly(self._equation, _ROOT).all_coeffs()) == 3:
            a, b, c = (x if self._present(terms[0]) > 0 else -x for x in terms)
            spread = sympy.sqrt((b if self._present(b) > 0 else -b).factor() ** 2 - 4 * a * c)
            top = -b + spread if value > self._present(-b / (2 * a)) else -b - spread
            found.append(Irrational(r, value, top / (2 * a)))
        elif len(terms) > 3:
            equation = text(sympy.collect(self._equation, _ROOT).xreplace(self._letters))
            found.append(Irrational(r, value, f"the root between 0 and 1 of {equation} = 0"))
        return found

    def margin(self) -> Any:
        if self._terms.limit.has(_ROOT):
            return None
        return 1 - self.ring.number(self._terms.limit)
