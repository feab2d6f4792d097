"""The audit as a report: one outline, written as HTML and as LaTeX."""

from .folder import write_report

__all__ = ["write_report"]
