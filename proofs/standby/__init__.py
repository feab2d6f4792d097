"""The audit of Ruiz-Castro and Zapata-Ceballos (2025): its formulas, and its tables."""

from .theorems import prove_paper
from .whole_paper import Audit, audit

__all__ = ["Audit", "audit", "prove_paper"]
