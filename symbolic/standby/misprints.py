"""Formulas as the paper prints them, where that differs from the model. No verdict is kept here.

The printed sign exponents are in recursion.py.
"""

from dataclasses import replace
from typing import Any

from sympy import Piecewise

from ..notation.block_model import INITIAL, Block, BlockModel, Segment
from ..notation.expressions import ByCase, add, kron
from ..notation.ingredients import Ingredients
from . import parameters as p
from .parameters import R, k
from .states import MODEL, present, vacation

# Section 3.1 starts U_2 at phase n_1 and V_2 at d_1. That adds the last minor phase to each:
# these are the matrices with a single 1, at (n_1, n_1) and at (d_1, d_1).
_WITH_OVERLAP = Ingredients(p.INGREDIENTS)
LAST_MINOR_INTERNAL = _WITH_OVERLAP.matrix("J_n1", p.m, p.m, non_negative=True)
LAST_MINOR_DAMAGE = _WITH_OVERLAP.matrix("J_d1", p.d, p.d, non_negative=True)
MAJOR_PHASES = {p.U2: add(p.U2, LAST_MINOR_INTERNAL), p.V2: add(p.V2, LAST_MINOR_DAMAGE)}

# Section 4.1.
INITIAL_ROW = kron(p.alpha, p.gamma_st, p.eta, p.omega)

# Section 4.4.1: the levels at which nr^k and nc^k are given vacation blocks.
VACATION_LEVELS = {"nr": k <= R, "nc": k > R}


def overlapping_phases(model: BlockModel = MODEL) -> BlockModel:
    """Section 3.1: the last minor phase counts as major too."""
    printed = model.substituted(MAJOR_PHASES)
    printed.ingredients = _WITH_OVERLAP
    return printed


def unprimed_first_failure(model: BlockModel = MODEL) -> BlockModel:
    """Appendix B: D_{0,1}^{A,k,v} and D_{0,1}^{B,k,v} use H_A and H_B for every k."""

    def change(part: Any) -> Any:
        if isinstance(part, Block) and part.source == vacation.name and "D_{0,1}" in part.name:
            with_spare = {cases: cases.args[0][1] for cases in part.formula.atoms(ByCase)}
            return replace(part, formula=part.formula.xreplace(with_spare))
        return part

    return model.variant(change)


def short_initial_vector(model: BlockModel = MODEL) -> BlockModel:
    """Section 4.1: φ has no υ, and η before ω."""

    def change(part: Any) -> Any:
        is_initial = isinstance(part, Segment) and part.name == INITIAL
        return replace(part, formula=INITIAL_ROW) if is_initial else part

    return model.variant(change)


def inspected_while_down(model: BlockModel = MODEL) -> BlockModel:
    """Section 2.2: below the threshold, the phases at s = k range over u too."""
    *online, (down, _) = present.size.args
    size = Piecewise(*online, (down * p.epsilon, k < R), (down, True))
    return model.variant(lambda part: replace(part, size=size) if part == present else part)
