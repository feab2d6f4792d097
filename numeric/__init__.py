"""Numbers from formulas and from matrices: block models, Markov chains, and validity checks."""

from .checking.descriptors import check_file, check_matrices
from .exchange.outputs import export
from .exchange.verification import compare
from .paper import load_paper
from .solvers.chains import Chain
from .solvers.infinite import UnstableError
from .studies.best_parameters import optimise
from .studies.gradients import sensitivities
from .studies.in_symbols import closed_form
from .studies.jump_chain import simulate
from .studies.solutions import distribution, solve, solve_blocks
from .studies.tabulation import sweep
from .system import System

__all__ = [
    "Chain",
    "System",
    "UnstableError",
    "check_file",
    "check_matrices",
    "closed_form",
    "compare",
    "distribution",
    "export",
    "load_paper",
    "optimise",
    "sensitivities",
    "simulate",
    "solve",
    "solve_blocks",
    "sweep",
]
