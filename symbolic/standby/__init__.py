"""The cold-standby system of Ruiz-Castro and Zapata-Ceballos (2025), as SymPy formulas."""

from . import generator, rewards  # noqa: F401  (they fill MODEL in)
from .online import H_0, H_A, H_B, H_C, H_A_prime, H_B_prime, H_C_prime, theta
from .pages.catalogue import latex_of
from .states import MODEL

__all__ = [
    "H_0",
    "H_A",
    "H_B",
    "H_C",
    "MODEL",
    "H_A_prime",
    "H_B_prime",
    "H_C_prime",
    "latex_of",
    "theta",
]
