"""The paper's formulas as pages of LaTeX."""
