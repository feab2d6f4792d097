"""Phases as types: where each factor acts, and which formulas disagree about it."""
