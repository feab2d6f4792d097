"""LaTeX for formulas, proofs and block models, printed from the SymPy objects."""

from .prose import escape
from .typeset import inline, latex, lines, markdown

__all__ = ["escape", "inline", "latex", "lines", "markdown"]
