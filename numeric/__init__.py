"""Numbers from formulas and from matrices: block models, Markov chains, and validity checks."""

from .block_solution import solve_blocks
from .chains import Chain
from .check import check_file, check_matrices

__all__ = ["Chain", "check_file", "check_matrices", "solve_blocks"]
