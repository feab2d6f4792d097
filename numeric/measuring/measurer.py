"""The evaluator of formulas that use a chain or its solution."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from math import ceil
from typing import Any

import numpy as np
from sympy import Basic, Identity, Symbol

from ...symbolic.algebra.cases import parts_of
from ...symbolic.chain.growth import Geometric, geometric_terms, majorant
from ...symbolic.chain.means import Mean, Slot, separated
from ...symbolic.chain.monomials import free_in
from ...symbolic.errors import ShapeError, Undefined
from ...symbolic.notation.operators import Inexact
from ...symbolic.notation.sums import Summation
from ...symbolic.notation.unknowns import STATES, Unknown, Whole
from ..evaluation.algebras import EXACT, FLOAT
from ..evaluation.evaluate import Evaluator
from .balls import Unsure, exact_array
from .infinite_sums import bounded_sum, estimated_sum, geometric_sum, settled_from
from .majorants import rest_of
from .rational_forms import Opaque, whole_region
from .reward_columns import float_rewards, segment_of
from .solved import Lane, Solved

_FEW = 64  # Up to this many macro-states are taken one at a time.
_SUMMED = "An infinite sum has no closed form here, and was added up until it settled."


@lru_cache(maxsize=4096)
def is_rational(formula: Basic) -> bool:
    """Whether finitely many exact steps lead from the ingredients and π to the value."""
    endless = any(total.infinite for total in parts_of(formula, Summation))
    return not (endless or parts_of(formula, Whole) or parts_of(formula, Inexact))


class Measurer(Evaluator):
    """Evaluates in the numbers of `solved`. `estimate` says why a value is only an estimate."""

    def __init__(self, solved: Solved, *, whole_chain: bool = False) -> None:
        system = solved.system
        super().__init__(solved.numbers(whole_chain), system.orders, system.values)
        self.solved = solved
        self._summed = False
        self._sparse = system.evaluator(FLOAT if self.algebra.dtype is float else EXACT)

    @property
    def estimate(self) -> str:
        return self.solved.estimate or _SUMMED * self._summed

    def value(self, formula: Basic, point: Mapping[str, int] | None = None) -> np.ndarray:
        """The entries of `formula`, with its own indices at `point`."""
        try:
            return self._full(
                self(separated(formula), {**self.solved.system.sizes, **(point or {})})
            )
        except ZeroDivisionError:
            kind = Unsure if self.algebra.dtype is float else Undefined
            raise kind("it divides by zero, or inverts a singular matrix") from None

    def _full(self, matrix: Any) -> np.ndarray:
        return matrix if isinstance(matrix, np.ndarray) else self.algebra.written_out(matrix)  # type: ignore[attr-defined]

    def _leaf(self, leaf: Any, point: Mapping[str, int]) -> Any:
        if leaf == STATES:
            return self.solved.assembly.size
        if isinstance(leaf, Whole):
            return self.solved.whole(leaf.role, self.algebra)
        if not (isinstance(leaf, Slot) or (isinstance(leaf, Summation) and leaf.infinite)):
            return super()._leaf(leaf, point)
        place = (leaf, "sum", *(point.get(x.name) for x in free_in(leaf)))
        if place not in self._known:
            self._known[place] = (
                self._mean(leaf.mean, point)
                if isinstance(leaf, Slot)
                else self._series(leaf, point)
            )
        return self._known[place]

    def _series(self, total: Summation, point: Mapping[str, int]) -> Any:
        def at(index: int) -> Mapping[str, int]:
            return {**point, total.index.name: index}

        low = ceil(self(total.low, point))
        terms = geometric_terms(total.body, total.index)
        if terms is None:
            most, term = self.solved.most_terms, lambda n: self(total.body, at(low + n))
            if self.algebra.dtype is not float and not parts_of(total, Unknown):
                with suppress(Opaque, Unsure):
                    rest = partial(rest_of, total, whole_region(self, point))
                    return bounded_sum(self.algebra, term, rest, 0, most)
            self._summed = True
            return estimated_sum(self.algebra, term, most)
        settled = settled_from(self, terms, total.index, point)
        start = low if settled is None else max(low, settled)
        first = (self(total.body, at(index)) for index in range(low, start))
        return self.algebra.add(
            *first, *(geometric_sum(self, term, lambda n: at(start + n)) for term in terms)
        )

    def _times(self, rows: np.ndarray, column: Basic, point: Mapping[str, int]) -> np.ndarray:
        """Parts of π times a formula, which stays sparse if it can."""
        sparse = is_rational(column)
        value: Any = self._sparse(column, point) if sparse else self._full(self(column, point))
        _require_fit(rows.shape[1], value)
        if isinstance(column, Identity):
            return rows
        if sparse:
            value = value.to_dense() if rows.dtype != object else exact_array(value.to_dense())
        return self.algebra.multiply(rows, value)

    def _term(self, mean: Mean, row: np.ndarray, point: Mapping[str, int]) -> np.ndarray:
        return self.algebra.scale(
            self._times(row[None], mean.column, point), self(mean.weight, point)
        )

    def _mean(self, mean: Mean, point: Mapping[str, int]) -> np.ndarray:
        if mean.at is not None:
            at = tuple(self(index, point) for index in mean.at)
            return self._term(mean, self.solved.part(mean.family, at), _moved(mean, point, at))
        terms = self._head(mean, point)
        anywhere = _moved(mean, point, (1,) * len(mean.indices))
        for index in mean.indices if self.solved.estimate else ():
            switches = [geometric_terms(x, index) or () for x in (mean.indicator, mean.reward)]
            self.solved.looks_at(settled_from(self, sum(switches, ()), index, anywhere) or 0)
        for lane in self.solved.lanes(mean.family):
            terms += self._lane(mean, lane, point)
        if (rest := self.solved.rest(mean, self, point)) is not None:
            terms.append(np.full((1, self(mean.width, anywhere)), rest))
        if terms:
            return self.algebra.add(*terms)
        return self.algebra.zeros(1, self(mean.width, anywhere))

    def _head(self, mean: Mean, point: Mapping[str, int]) -> list[np.ndarray]:
        """The mean over the macro-states that are written out."""
        assembly, stationary = self.solved.assembly, self.solved.stationary
        positions, points = assembly.layout.members(mean.family)
        if len(positions) > _FEW and is_rational(mean.column):
            segment = segment_of(mean, assembly, point)
            if not len(assembly.layout.covered(segment)[0]):
                return []
            if self.algebra.dtype is not float:
                return [stationary[None] @ exact_array(assembly.placed([segment], exact=True))]
            # A variance is a difference of such sums, so they are given some spare digits.
            products = (
                stationary.astype(np.longdouble) * float_rewards(mean, assembly, self, point).T
            )
            return [products.sum(axis=1)[None]]
        own = [points[x.name].tolist() for x in assembly.layout.model.families[mean.family].indices]
        terms = []
        for position, *at in zip(positions, *own, strict=True):
            if self(mean.when, here := _moved(mean, point, tuple(at))):
                row = stationary[slice(*assembly.starts[position : position + 2])]
                terms.append(self._term(mean, row, here))
        return terms

    def _lane(self, mean: Mean, lane: Lane, point: Mapping[str, int]) -> list[np.ndarray]:
        """The mean over macro-states that repeat for ever."""
        solved, index = self.solved, mean.indices[lane.axis]
        first = _moved(mean, point, lane.at)

        def at(n: int) -> Mapping[str, int]:
            return {**first, index.name: first[index.name] + n * lane.step}

        def term(n: int) -> np.ndarray:
            if not self(mean.when, at(n)):
                return self.algebra.zeros(1, self(mean.width, at(n)))
            return self._term(mean, solved.group(n)[lane.span], at(n))

        def spread(block: Any) -> np.ndarray:
            _require_fit(lane.span.stop - lane.span.start, block)
            full = self.algebra.zeros(len(solved.group(0)), block.shape[1])
            full[lane.span] = block
            return full

        def past(terms: Any) -> int:
            settled = settled_from(self, terms, index, first)
            return 0 if settled is None else max(0, -((first[index.name] - settled) // lane.step))

        def rest(terms: Sequence[Geometric], count: int, signed: bool) -> np.ndarray:
            sums = (
                geometric_sum(self, x, lambda n: at(count + n), spread, solved.ratio, signed=signed)
                for x in terms
            )
            return self.algebra.multiply(solved.group(count)[None], self.algebra.add(*sums))

        switches = geometric_terms(mean.indicator, index)
        if switches is not None and not self(mean.when, at(count := past(switches))):
            return [term(n) for n in range(count) if self(mean.when, at(n))]
        if switches is not None and (terms := _scalar_terms(mean.reward, index)):
            count = past((*switches, *terms))
            return [*map(term, range(count)), rest(terms, count, True)]
        if larger := _scalar_terms(replace(mean, weight=majorant(mean.weight)).reward, index):
            with suppress(Unsure):
                bound = partial(rest, larger, signed=False)
                return [bounded_sum(self.algebra, term, bound, past(larger), solved.most_terms)]
        self._summed = True
        return [estimated_sum(self.algebra, term, solved.most_terms)]


def _require_fit(width: int, matrix: Any) -> None:
    if matrix.shape[0] != width:
        raise ShapeError(
            f"A part of the stationary vector is 1 × {width}, and the matrix after it "
            f"is {matrix.shape[0]} × {matrix.shape[1]}."
        )


def _scalar_terms(reward: Basic, index: Symbol) -> tuple[Geometric, ...] | None:
    """The geometric terms of a reward, if no matrix in it is raised to the level."""
    terms = geometric_terms(reward, index)
    return terms if terms and all(term.power is None for term in terms) else None


def _moved(mean: Mean, point: Mapping[str, int], at: tuple[int, ...]) -> dict[str, int]:
    return {**point, **{index.name: x for index, x in zip(mean.indices, at, strict=True)}}
