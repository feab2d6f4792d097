"""Earlier names of what `Model` now offers itself."""

from .model import Model, layout, stationary_shock_phase

ingredient_values, evaluator, assemble = Model.ingredient_values, Model.evaluator, Model.assembly

__all__ = ["assemble", "evaluator", "ingredient_values", "layout", "stationary_shock_phase"]
