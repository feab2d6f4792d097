"""Infinite chains with one state at each place, and their mean levels."""

import numpy as np
from flint import arb_mat

from kronproof.numeric.evaluation.algebras import EXACT
from kronproof.numeric.solvers.infinite import solve_infinite
from kronproof.numeric.solvers.infinite.regularity import levels_of
from kronproof.numeric.system import System
from kronproof.symbolic import BlockModel, Ingredients, indices

i, j, k = indices("i j k")


def solved(model, values=None, **options):
    system = System(model, values or {})
    return solve_infinite(model, system.sizes, system.evaluator(EXACT), **options)


def mean_level(found):
    """Σ i π_i e, with the tail as Σ n Rⁿ = R (I - R)⁻²."""
    levels = levels_of(found.assembly.layout).clip(0).repeat(found.assembly.counts).astype(int)
    total = found.head @ levels.astype(found.head.dtype)
    if found.method == "truncation":
        return total
    gap, first = np.eye(len(found.R), dtype=int) - found.R, found.head[found.group]
    sums = (
        np.array(arb_mat(gap.tolist()).inv().tolist())
        if gap.dtype == object
        else np.linalg.inv(gap)
    )
    later = first @ found.R @ sums
    return (
        total + later @ levels[found.group].astype(later.dtype) + found.span * (later @ sums).sum()
    )


def walk(*moves, time="continuous", low=0):
    """One state a level. A move is (target, rate, when), and perhaps further ranges."""
    model = BlockModel("the walk", Ingredients(time=time))
    level = model.macro_states("level", size=1, over={i: (low, None)})
    for target, rate, when, *over in moves:
        for event, end, sign in ("move", target, 1), ("O", i, -1):
            model.block(event, level, level(end), sign * rate, when=when, over=dict(*over))
    if time == "discrete":
        model.block("O", level, level, 1)
    return model


def grid(*moves):
    """One state for each i and j. A move is (target's i, target's j, rate, when)."""
    model = BlockModel("the grid", Ingredients())
    pair = model.macro_states("pair", size=1, over={i: (0, None), j: (0, None)})
    for *target, rate, when in moves:
        model.block("move", pair, pair(*target), rate, when=when)
        model.block("O", pair, pair, -rate, when=when)
    return model
