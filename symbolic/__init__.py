"""Formulas: Kronecker helpers, ingredients with their facts, and block models."""

from .errors import ConvergenceError, InputError, KronproofError, ShapeError, TooLargeError
from .latex import latex
from .notation.block_model import BlockModel
from .notation.expressions import (
    add,
    blocks,
    by_case,
    explicit,
    eye,
    indices,
    kron,
    kron_sum,
    named,
    ones,
    orders,
    zeros,
    zeros_like,
)
from .notation.ingredients import Ingredients
from .notation.operators import diag, expm, kron_power, kron_sum_power
from .notation.sums import summed
from .notation.text import text

__all__ = [
    "BlockModel",
    "ConvergenceError",
    "Ingredients",
    "InputError",
    "KronproofError",
    "ShapeError",
    "TooLargeError",
    "add",
    "blocks",
    "by_case",
    "diag",
    "explicit",
    "expm",
    "eye",
    "indices",
    "kron",
    "kron_power",
    "kron_sum",
    "kron_sum_power",
    "latex",
    "named",
    "ones",
    "orders",
    "summed",
    "text",
    "zeros",
    "zeros_like",
]
