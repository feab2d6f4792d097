"""A paper file: what the symbols are, and the formulas in LaTeX as they are printed.

texts         the TOML, with each string knowing its line
typed_source  those strings, and the manuscript's displays, as items
declaring     sizes, scalars and phases -> the ingredients
defining      definitions and measures, in any order
placing       levels and blocks -> the block model, and the faults of their ranges
claiming      claims and facts
table_rows    tabulars -> rows of inputs and printed cells
composing     all of these -> a Paper
"""

from .composing import load_paper
from .paper import Paper

__all__ = ["Paper", "load_paper"]
