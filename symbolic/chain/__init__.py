"""Formulas about a chain's solution: balance equations, means and series."""
