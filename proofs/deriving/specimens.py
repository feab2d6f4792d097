"""Small exact instances of a model, solved, and the numbers in which derived formulas run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from sympy import Symbol

from ...numeric.evaluation.algebras import EXACT, rational
from ...numeric.evaluation.assembly import Assembly
from ...numeric.evaluation.evaluate import Evaluator
from ...numeric.evaluation.sparse import SparseMatrix
from ...numeric.measuring.balls import Balls, as_array
from ...numeric.solvers.general import GeneralSolver, solver_for
from ...numeric.solvers.infinite.qbd import Qbd, repeating
from ...numeric.solvers.infinite.regularity import last_switch, levels_of
from ...symbolic.chain.monomials import free_in
from ...symbolic.derivation import derived_formulas as roles
from ...symbolic.derivation.derived_formulas import Formula, Result
from ...symbolic.derivation.one_index import Levels
from ...symbolic.errors import InputError
from ...symbolic.notation.block_model import BlockModel
from ...symbolic.notation.layout import BEYOND, Layout

BITS = 200
SPARE_LEVELS = 6
_MOST_TERMS = 200


class Beyond(Exception):
    """A formula reaches a level that a cut chain lacks, or has only in part."""


class Mismatch(Exception):
    """A derived formula does not agree with the solver."""


@dataclass(frozen=True, eq=False)
class Specimen:
    """An instance. An infinite chain is also taken up to `cut` alone, which makes it finite."""

    model: BlockModel
    sizes: Mapping[str, int]
    evaluator: Callable[..., Evaluator]
    label: str
    cut: int | None

    @cached_property
    def switch(self) -> int:
        """The highest level that the model singles out."""
        return last_switch(self.model, self.sizes)

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly(Layout(self.model, self.sizes, cut=self.cut), self.evaluator(EXACT))

    @cached_property
    def solver(self) -> GeneralSolver:
        try:
            return solver_for(self.assembly)
        except InputError as error:
            raise InputError(
                f"{error}\nThat is at {self.label}, so nothing is derived. For a paper file, "
                "'kronproof audit' looks for the misprint."
            ) from None

    @cached_property
    def qbd(self) -> Qbd | None:
        return repeating(self.model, self.sizes, self.evaluator(EXACT))

    @cached_property
    def matrix(self) -> np.ndarray:
        """Q, or P, as the solver has it."""
        rates, exits = self.solver.exact
        dense = rates.to_dense() + fmpq(0)
        np.fill_diagonal(dense, int(self.model.discrete) - dense.sum(axis=1) - exits)
        return dense

    @cached_property
    def initial(self) -> np.ndarray:
        return np.asarray(self.assembly.initial()) + fmpq(0)

    @cached_property
    def row(self) -> np.ndarray:
        """π, or the mean times before absorption."""
        solver = self.solver
        if self.model.absorbing:
            return solver.exact_solve_left(self.initial)
        everywhere = np.full(solver.size, Fraction(1, solver.size))
        return np.array(list(map(rational, solver.exact_limit(everywhere))), object)

    @cached_property
    def means(self) -> np.ndarray:
        """The mean times to absorption, as a column."""
        size = len(self.matrix)
        leaving = np.eye(size, dtype=int) * int(self.model.discrete) - self.matrix
        return as_array(fmpq_mat(leaving.tolist()).solve(fmpq_mat([[1]] * size)))

    @cached_property
    def imbalance(self) -> np.ndarray:
        """What the stated blocks leave of each balance. Jumps with no bound are cut short in every
        state, and the solver's diagonal then differs from the stated one."""
        endless = self.model.has_unbounded_jumps
        if not endless:
            return self.row * 0
        flows = self.row @ (self.assembly.matrix().to_dense() + fmpq(0))
        return flows - self.row @ self.matrix

    @cached_property
    def maimed(self) -> np.ndarray:
        """The states whose blocks the cut changes: it drops some, and leads others to its level."""
        found = levels_of(self.assembly.layout) == self.cut
        for sources, targets, _ in map(self.assembly.layout.links, self.model.blocks):
            found[sources[targets == BEYOND]] = True
        return found.repeat(self.assembly.counts)

    def points(self, formula: Formula, level: Symbol | None) -> Iterator[dict[str, int]]:
        """The values of its indices at which the formula is stated, as far as there are states."""
        layout = self.assembly.layout
        ranges: dict[str, set[int]] = {}
        for name, family in self.model.families.items():
            for index in family.indices:
                ranges.setdefault(index.name, set()).update(
                    layout.members(name)[1][index.name].tolist()
                )
        levels: Any = ranges.get(level.name, range(len(layout.states))) if level else []
        top = len(layout.states) + 10**6 if self.cut is None else self.switch + SPARE_LEVELS + 2
        wider = range(min(levels, default=0) - 1, min(max(levels, default=0) + 2, top))
        free = free_in(formula.left) | free_in(formula.right) | free_in(formula.when)
        names = sorted({x.name for x in free if x.is_integer and not x.is_positive} - {*self.sizes})
        choices = [wider if level else sorted(ranges[name]) for name in names]
        for values in product(*choices):
            point = {**self.sizes, **dict(zip(names, values, strict=True))}
            if self.assembly.evaluate(formula.when, point):
                yield point


class Numbers(Balls):
    """Fractions, with the solver's results for the unknowns, and `definitions` for the others.

    `used` gathers the definitions that were needed. If it `is_cut`, a recursion starts at the cut.
    """

    is_cut = True

    def __init__(self, specimen: Specimen, levels: Levels | None, result: Result) -> None:
        super().__init__(10**6)
        self.specimen, self._levels = specimen, levels
        self._definitions = [x for x in result.formulas if x.defines]
        self.evaluate = specimen.evaluator(self)
        self.groups = [self.evaluate(x, specimen.sizes) for x in result.groups or ()]
        self._heights: dict[int, np.ndarray] = {}
        self.used: set[Formula] = set()
        self._known: dict[tuple[str, tuple[int, ...]], Any] = {}

    def states(self, level: int, assembly: Assembly | None = None) -> np.ndarray:
        """The states of a level, in the order of the block matrices."""
        assert self._levels is not None
        assembly = assembly or self.specimen.assembly
        low = high = level
        if self.groups:
            first, span = self.groups
            high = first + level * span - 1
            low = high - span + 1 if level else self.evaluate(self._levels.low, self.specimen.sizes)
        if assembly.layout.cut is not None and high > assembly.layout.cut:
            raise Beyond
        if id(assembly) not in self._heights:
            self._heights[id(assembly)] = np.array([*self._listed(assembly)], int)
        heights, states = self._heights[id(assembly)].T
        kept = (heights >= low) & (heights <= high)
        return states[kept][heights[kept].argsort(kind="stable")]

    def _listed(self, assembly: Assembly) -> Iterator[tuple[int, int]]:
        """Each state with its level, family by family."""
        for name, family in self.specimen.model.families.items():
            own = self._levels.level(family(*family.indices))  # type: ignore[union-attr]
            for position in assembly.layout.members(name)[0].tolist():
                level = self.evaluate(own, assembly.layout.states[position].point)
                yield from ((level, x) for x in range(*assembly.starts[position : position + 2]))

    def whole(self, role: str) -> Any:
        specimen = self.specimen
        return specimen.matrix if role == "generator" else specimen.initial[None]

    def series(self, term: Callable[[int], Any], low: int) -> Any:
        """The terms up to the cut, past which π of the cut chain is 0, or until they have faded."""
        terms = [term(low)]
        with suppress(Beyond):
            while len(terms) < _MOST_TERMS:
                terms.append(term(low + len(terms)))
        return self.add(*terms)

    def stationary(self, family: str, at: tuple[Any, ...]) -> Any:
        if family == roles.PHASES:
            rates = SparseMatrix.from_dense(at[0])
            vector = GeneralSolver.of_rates(rates).exact_stationary()
            return np.array([list(map(rational, vector))], object)
        if (family, at) not in self._known:
            self._known[family, at] = self._unknown(family, at)
        return self._known[family, at]

    def _unknown(self, role: str, at: tuple[int, ...]) -> Any:
        specimen = self.specimen
        match role:
            case roles.ORDER:
                return len(self.states(at[0]))
            case roles.LEVEL:
                return specimen.row[None, self.states(at[0])]
            case roles.START:
                return self.whole("initial")[:, self.states(at[0])]
            case roles.MEAN:
                return specimen.means[self.states(at[0])]
            case roles.BLOCK:
                return specimen.matrix[np.ix_(*map(self.states, at))]
            case roles.CENSORED | roles.REDUCED if max(at) == specimen.cut and self.is_cut:
                return specimen.matrix[np.ix_(self.states(at[0]), self.states(at[-1]))]
            case _ if role in specimen.model.families:
                return specimen.row[None, self.span(role, at)]
        return self._defined(role, at)

    def span(self, family: str, at: tuple[int, ...]) -> slice:
        assembly = self.specimen.assembly
        ranges = zip(at, self.specimen.model.families[family].ranges, strict=True)
        if any(high is None and x > (assembly.layout.cut or 0) for x, (_, _, high) in ranges):
            raise Beyond
        try:
            return assembly.spans[assembly.layout.state(family, *at)]
        except KeyError:
            raise Mismatch from None

    def _defined(self, role: str, at: tuple[int, ...]) -> Any:
        if self.specimen.cut is not None and max(at) > self.specimen.cut:
            raise Beyond
        found = []
        for formula in self._definitions:
            if getattr(formula.left, "family", None) == role:
                pattern = list(zip(formula.left.at, at, strict=True))
                point = {x.name: value for x, value in pattern if x.is_Symbol} | {
                    **self.specimen.sizes
                }
                fits = all(self.evaluate(x, point) == value for x, value in pattern)
                if fits and self.evaluate(formula.when, point):
                    found.append((formula, point))
        if len(found) != 1:
            raise Mismatch
        ((formula, point),) = found
        self.used.add(formula)
        return self.evaluate(formula.right, point)


class Enclosures(Numbers):
    """Balls that hold π, R and G of a chain whose levels repeat, with nothing cut."""

    is_cut = False

    @cached_property
    def _solution(self) -> Any:
        assert self.specimen.qbd is not None
        return self.specimen.qbd.solve(BITS)

    def _in_group(self, offset: int) -> np.ndarray:
        """The places, within the solver's group of levels, of one of those."""
        solved = self._solution
        places = {state: place for place, state in enumerate(solved.group.tolist())}
        return np.array([places[x] for x in self.states(solved.start + offset, solved.assembly)])

    def _unknown(self, role: str, at: tuple[int, ...]) -> Any:
        solved = self._solution
        if role in (roles.RATE, roles.PASSAGE):
            first, last = self._in_group(0), self._in_group(solved.span - 1)
            is_rate = role == roles.RATE
            return solved.R[np.ix_(last, first)] if is_rate else solved.G[np.ix_(first, last)]
        if role == roles.BLOCK and self.specimen.maimed[self.states(at[1])].any():
            raise Beyond
        if role != roles.LEVEL:
            return super()._unknown(role, at)
        if at[0] < solved.start:
            return solved.head[None, self.states(at[0], solved.assembly)]
        count, offset = divmod(at[0] - solved.start, solved.span)
        group = self.multiply(solved.head[None, solved.group], self.power(solved.R, count))
        return group[:, self._in_group(offset)]
