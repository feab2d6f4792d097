"""Numbers from formulas and from matrices: block models, Markov chains, and validity checks."""

from .checking.descriptors import check_file, check_matrices
from .solvers.block_solution import solve_blocks
from .solvers.chains import Chain
from .system import System

__all__ = ["Chain", "System", "check_file", "check_matrices", "solve_blocks"]
