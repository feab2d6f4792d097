"""The cold-standby system as a client of the general workflow, and its model files."""

from ..studies.cost_search import Published, explain_profits
from . import adapter as adapter  # It enters the Kronecker solver into the workflow.
from .estimates import simulate
from .exchanging import compare, export
from .model import Model
from .model_file.loading import example_model, example_text, load_model, parse_model
from .results import Optimum, Solution
from .vacations import sweep
from .workflow import closed_form, distribution, generator_matrices, optimise, sensitivities, solve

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
