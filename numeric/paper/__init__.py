"""A paper file: what the symbols are, and the formulas in LaTeX as they are printed.

texts            the TOML, with each string knowing its line
typed_source     those strings, and the manuscript's displays, as items
declaring        sizes, scalars and phases -> the ingredients
level_ranges     levels -> families of macro-states
defining         definitions and measures, in any order; `wholes` adds Q, π and R
block_equations  the generator and the initial vector -> equations; `placing` makes them blocks
claiming         claims and facts
filling          all these formulas -> the model, with how each was read
range_faults     what is wrong with the ranges
table_rows       tabulars -> rows of inputs and printed cells
composing        the steps above, in order -> a Paper
"""

from .composing import load_paper
from .paper import Paper

__all__ = ["Paper", "load_paper"]
