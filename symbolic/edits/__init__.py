"""Single edits of a model's formulas: the slips that authors make, and so their corrections."""
