"""The audit of Ruiz-Castro and Zapata-Ceballos (2025): its formulas, and its tables."""

from .whole_paper import Audit, audit
from .theorems import prove_paper

__all__ = ["Audit", "audit", "prove_paper"]
