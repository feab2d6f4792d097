"""Numbers for the cold-standby system: model files, solvers, optimiser, simulation, exchange."""

from .closed_forms import closed_form
from .cost_search import Published, explain_profits
from .exchanging import compare, export
from .model import Model
from .model_file.loading import example_model, example_text, load_model, parse_model
from .optimisation import Optimum, optimise
from .results import Solution
from .sensitivity import sensitivities
from .simulation import simulate
from .solving import distribution, generator_matrices, solve
from .sweeps import sweep

__all__ = [
    "Model",
    "Optimum",
    "Published",
    "Solution",
    "closed_form",
    "compare",
    "distribution",
    "example_model",
    "example_text",
    "explain_profits",
    "export",
    "generator_matrices",
    "load_model",
    "optimise",
    "parse_model",
    "sensitivities",
    "simulate",
    "solve",
    "sweep",
]
