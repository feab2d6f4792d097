"""Instances that meet the paper's further conventions, so that a witness is one of its systems."""

from collections.abc import Mapping
from fractions import Fraction
from random import Random

import numpy as np
from sympy import Symbol

from ...numeric.standby.model import stationary_shock_phase
from ...symbolic.notation.ingredients import Ingredients
from ...symbolic.standby import misprints
from ...symbolic.standby import parameters as p
from ..instances import Values, draw

ORDERS = (p.m, p.t, p.d, p.epsilon, p.v, p.z1, p.z2)


def last_minor_phase(minor: np.ndarray) -> np.ndarray:
    """The matrix with a single 1, at the last 1 on the diagonal of `minor`."""
    return np.diag([Fraction(phase + 1 == minor.trace()) for phase in range(len(minor))])


def draw_system(ingredients: Ingredients, point: Mapping[Symbol, int], rng: Random) -> Values:
    """As `draw`, with the minor phases first, ω = (1, 0), and γ_st stationary."""
    values = draw(ingredients, point, rng)
    for minor, major, last in (
        (p.U1, p.U2, misprints.LAST_MINOR_INTERNAL),
        (p.V1, p.V2, misprints.LAST_MINOR_DAMAGE),
    ):
        if minor.name in values:
            order = len(values[minor.name])
            values[minor.name] = np.diag([Fraction(x < max(1, order - 1)) for x in range(order)])
            values[major.name] = np.eye(order, dtype=int) - values[minor.name]
            if last.name in values:
                values[last.name] = last_minor_phase(values[minor.name])
    if p.omega.name in values:
        values[p.omega.name] = np.array([[Fraction(x == 0) for x in range(point[p.d])]])
    if p.gamma_st.name in values:
        values[p.gamma_st.name] = np.array([stationary_shock_phase({"t": point[p.t]}, values)])
    return values
