"""The D^Y, φ, nr and nc of a model file, written out in full."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import fmpq_mat

from ...symbolic.notation.ingredients import Sign, key
from ...symbolic.notation.layout import Layout
from ...symbolic.standby import MODEL
from ...symbolic.standby.online import shock_renewal
from ..evaluation.algebras import EXACT, Algebra, fraction
from ..evaluation.assembly import Assembly
from ..evaluation.evaluate import Evaluator
from .model import Model


@lru_cache(maxsize=64)
def layout(units: int, threshold: int) -> Layout:
    return Layout(MODEL, {"n": units, "R": threshold})


def stationary_shock_phase(orders: Mapping[str, int], values: Mapping[str, Any]) -> list[Fraction]:
    """γ_st = (1, 0) (e | (L + L^0 γ)*)⁻¹ of Section 4.1, exactly."""
    bordered = Evaluator(EXACT, orders, values)(shock_renewal).to_dense()
    bordered[:, 0] = 1
    first = fmpq_mat([[1]] + [[0]] * (len(bordered) - 1))
    return [fraction(x) for x in fmpq_mat(bordered.T.tolist()).solve(first).entries()]


def no_costs(orders: Mapping[str, int]) -> dict[str, Any]:
    """Zero for every cost, so that nr and nc have a value in a model that gives none."""
    return {
        key(symbol.name): [[0]] * orders[symbol.rows.name] if symbol.is_Matrix else 0
        for symbol, sign in MODEL.ingredients.signs.items()
        if sign is Sign.ANY
    }


def ingredient_values(model: Model) -> dict[str, Any]:
    gamma_st = [stationary_shock_phase(model.orders, model.values)]
    costs = {} if model.has_costs else no_costs(model.orders)
    return {**costs, **model.values, "gamma_st": gamma_st}


def evaluator(model: Model, algebra: Algebra) -> Evaluator:
    """Evaluates the paper's formulas with the numbers of `model`."""
    return Evaluator(algebra, model.orders, ingredient_values(model))


def assemble(model: Model, algebra: Algebra) -> Assembly:
    return Assembly(layout(model.units, model.threshold), evaluator(model, algebra))
