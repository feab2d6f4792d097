"""The values of formulas that use a chain or its solution."""

from .decomposition import Decomposition, decompose
from .named import Interval, exact_measures, float_solution, measure_intervals, measure_values

__all__ = [
    "Decomposition",
    "Interval",
    "decompose",
    "exact_measures",
    "float_solution",
    "measure_intervals",
    "measure_values",
]
