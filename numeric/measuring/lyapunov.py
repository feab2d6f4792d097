"""A function z^level v, with v a vector over the phases, whose drift is below -2 z^level far out.

On a far region the drift over z^level is a ratio of polynomials, whose coefficients are linear in
v. A linear program proposes a v that makes each of them negative, and that is checked in fractions.
A fall whose rate is not known is left out, on the condition that it cannot raise the function.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial, reduce
from math import ceil
from typing import Any

import numpy as np
from flint import arb, fmpq
from scipy.sparse import coo_array, csr_array, vstack

from ...symbolic.notation.block_model import Family
from ..evaluation.algebras import rational
from ..evaluation.sparse import SparseMatrix
from ..solvers.exact import times
from .far_moves import Kind, Levels, Move, Outflow, axes, shortened
from .rational_forms import RATIOS, Opaque, coefficients, far_regions, is_positive

_LONGEST_FALL, _LONGEST_RISE = 24, 256
_MARGIN = 1e-9


@dataclass(frozen=True)
class Lyapunov:
    """z^level times `vectors`, and 0 on other kinds. It drifts down where an index is ≥ `far`."""

    z: fmpq
    far: int
    cap: int
    vectors: dict[Kind, np.ndarray]

    @property
    def largest(self) -> fmpq:
        return max(x for vector in self.vectors.values() for x in vector)

    def on(self, family: Family, at: Sequence[int], size: int) -> np.ndarray:
        capped = tuple(min(x, self.cap) if k in axes(family) else x for k, x in enumerate(at))
        return self.vectors.get((family.name, capped, size), np.zeros(size, object))


class _Program:
    """The inequalities on v from `far` on. The last unknown is its largest entry."""

    def __init__(self, levels: Levels, far: int, reach: int, falls: int) -> None:
        self.far, self.cap = far, 0 if levels.dimension == 1 else far - 2
        model, self.rows = shortened(levels.model, reach), []
        self.starts: dict[Kind, int] = {}
        self.size = 0
        for family in model.families.values():
            for region in far_regions(levels.region, family, far):
                row = Outflow(levels, family, region, self.cap, falls)
                if row.kind not in self.starts:
                    self.starts[row.kind], self.size = self.size, self.size + row.kind[2]
                self.rows.append((row.kind, *_over_one_denominator(row.moves(model))))

    def _inequalities(self, z: fmpq, overshoot: fmpq) -> tuple[SparseMatrix, np.ndarray]:
        """A and b, such that Av + 2b ≤ 0 is what is wanted."""
        parts: list[tuple[int, int, SparseMatrix]] = []
        limits: list[Any] = []
        for kind, denominator, by_monomial, fall in self.rows:
            order, own, ones = kind[2], self.starts[kind], np.full(kind[2], fmpq(1), object)
            for monomial in by_monomial.keys() | denominator.keys():
                top, share = len(limits), rational(denominator.get(monomial, 0))
                for weight, move in by_monomial.get(monomial, ()):
                    sums, there = move.matrix.row_sums() * weight, z**move.jump
                    parts.append((top, own, _diagonal(-sums)))
                    if move.target is None:
                        parts.append((top, self.size, _column(sums * there)))
                    elif move.target in self.starts:
                        parts.append(
                            (top, self.starts[move.target], move.matrix * (weight * there))
                        )
                parts.append((top, self.size, _column(ones * overshoot * share)))
                limits += [share] * order
            if fall is not None:
                parts += [(len(limits), own, _diagonal(-ones))]
                parts += [(len(limits), self.size, _column(ones * z**fall))]
                limits += [fmpq(0)] * order
        return SparseMatrix.placed((len(limits), self.size + 1), parts), np.array(limits, object)

    def solved(self, z: fmpq, overshoot: arb) -> Lyapunov | None:
        from scipy.optimize import linprog

        exact, limits = self._inequalities(z, overshoot.upper().fmpq())
        count, sizes = self.size, np.zeros(len(limits), object)
        np.maximum.at(sizes, exact.rows, np.abs(exact.data))
        if not count or (limits[~(used := sizes > 0)] > 0).any():
            return None
        sizes[~used] = 1
        rows = replace(exact, data=exact.data / sizes[exact.rows]).to_scipy()
        rows += csr_array(coo_array(used[:, None] * _MARGIN) @ np.eye(1, count + 1, count))
        below = coo_array(np.hstack([np.eye(count), -np.ones((count, 1))]))
        # The scale of v is free, so the rates may be in any unit.
        wanted = np.concatenate(
            [(-limits / sizes / max(limits / sizes)).astype(float), [0] * count]
        )
        best = linprog(np.ones(count + 1), vstack([rows, below]), wanted, bounds=(1, None))
        if not best.success:
            return None
        vector = np.array(
            [rational(Fraction(x)) for x in (*best.x[:-1], best.x[:-1].max())], object
        )
        drifts = times(vector, exact.T)
        if not all(np.where(limits > 0, drifts < 0, drifts <= 0)):
            return None
        vector *= ceil(max(-2 * limits[limits > 0] / drifts[limits > 0]))
        vectors = {kind: vector[at : at + kind[2]] for kind, at in self.starts.items()}
        return Lyapunov(z, self.far, self.cap, vectors)


def _over_one_denominator(moves: Sequence[Move]) -> tuple[Any, Any, int | None]:
    """That denominator and the moves, by monomial; and the least fall whose rate is not known."""
    known = [(x.rate, x) for x in moves if x.rate]
    below = reduce(lambda a, b: a.lcm(b), {rate.denom for rate, _ in known}, RATIOS.ring.one)
    if not is_positive(below):
        raise Opaque("a rate may divide by 0")
    by_monomial = defaultdict(list)
    for rate, move in known:
        for monomial, weight in coefficients(rate.numer * below.quo(rate.denom)).items():
            by_monomial[monomial].append((rational(weight), move))
    fall = max((x.jump for x in moves if x.rate is None), default=None)
    return coefficients(below), dict(by_monomial), fall


def _diagonal(entries: np.ndarray) -> SparseMatrix:
    places = np.arange(len(entries))
    return SparseMatrix((len(entries),) * 2, places, places, entries.astype(object))


def _column(entries: np.ndarray) -> SparseMatrix:
    return SparseMatrix.from_dense(entries.astype(object)[:, None])


def lyapunov_functions(levels: Levels, furthest: int) -> Iterator[Lyapunov]:
    """Those that are found, the nearest first. Raises Opaque if the rates cannot be followed."""
    distances, obstacle = [0, 8], None
    while levels.dimension == 1 and distances[-1] < furthest / 3:
        distances.append(3 * distances[-1] + 8)
    for far in (levels.start + x for x in distances):
        program, obstacle = cache(partial(_Program, levels, far)), None
        # The further out, the nearer to 1, so that z^level stays moderate where the mass is.
        nearest = max(3, (far // 8).bit_length())
        for z in (1 + fmpq(1, 2**k) for k in (nearest, nearest + 3, nearest + 6, nearest - 3)):
            try:
                reach, rest = _reach(levels, z, far)
                ranges = rest == 0 and any(block.over for block in levels.model.blocks)
                for falls in [*[0] * ranges, min(far, _LONGEST_FALL)]:
                    with suppress(*[Opaque] * (not falls)):
                        if found := program(reach, falls).solved(z, rest):
                            yield found
                            break
            except Opaque as error:
                obstacle = error if z - 1 < fmpq(1, 256) else obstacle
    if obstacle:
        raise obstacle


def _reach(levels: Levels, z: fmpq, far: int) -> tuple[int, arb]:
    """How many of an unbounded range of jumps count for the drift, and a bound on the others."""
    whole, reach = levels.overshoot(z, 0, far), 8
    while (rest := levels.overshoot(z, reach, far)) * 100 > whole * (z - 1):
        if (reach := 2 * reach) > _LONGEST_RISE:
            raise Opaque("its jumps are too long")
    return reach, rest
