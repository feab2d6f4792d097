"""Verdicts on a paper's own claims, which may use its chain, π and the measures."""

from .judging import Unjudged, judge_statement, screen

__all__ = ["Unjudged", "judge_statement", "screen"]
