"""A mean's reward on every state of a finite chain, with no Python work for each level."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from sympy import Basic, Integer

from ...symbolic.chain.growth import geometric_terms
from ...symbolic.chain.means import Mean
from ...symbolic.chain.monomials import free_in
from ...symbolic.notation.block_model import Segment
from ...symbolic.notation.vectorised import at_points
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator


def segment_of(mean: Mean, assembly: Assembly, point: Mapping[str, int]) -> Segment:
    """The reward in the family's own indices, with those of a claim at `point`."""
    layout = assembly.layout
    free = {x for part in mean.parts for x in free_in(part) if x.is_integer and not x.is_positive}
    names = {x: Integer(point[x.name]) for x in free - {*mean.indices, *layout.model.size_symbols}}
    names |= dict(zip(mean.indices, layout.model.families[mean.family].indices, strict=True))
    when, reward = (part.xreplace(names) for part in (mean.when, mean.reward))
    return Segment("the factor of π", mean.family, when, reward)


def float_rewards(
    mean: Mean, assembly: Assembly, evaluate: Evaluator, point: Mapping[str, int]
) -> np.ndarray:
    """A row for each state. Powers such as z^i, long as fractions, are taken in floats."""
    segment = segment_of(mean, assembly, point)
    positions, points = assembly.layout.covered(segment)

    def powers(base: Basic, count: Basic) -> np.ndarray:
        values = np.ones(len(assembly.counts))
        exponents = at_points(count, points, len(positions)).astype(float)
        values[positions] = evaluate(base, assembly.layout.sizes)[0, 0] ** exponents
        return values.repeat(assembly.counts)[:, None]

    own = set(assembly.layout.model.families[mean.family].indices)
    for index in sorted(own, key=str):
        terms = geometric_terms(segment.formula, index) or ()
        ratios = [ratio for term in terms for ratio in term.ratios]
        plain = all(term.power is None for term in terms)
        if ratios and plain and not any(free_in(ratio.base) & own for ratio in ratios):
            parts = [
                np.prod([powers(*ratio.args) for ratio in term.ratios], axis=0)
                * assembly.placed([replace(segment, formula=term.right)])
                for term in terms
            ]
            return np.sum(parts, axis=0)
    return assembly.placed([segment])
