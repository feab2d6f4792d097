"""LaTeX for formulas, proofs and block models, printed from the SymPy objects."""

from .export import inline, latex, lines, markdown
from .words import escape

__all__ = ["escape", "inline", "latex", "lines", "markdown"]
