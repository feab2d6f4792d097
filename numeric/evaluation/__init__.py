"""From formulas and values to matrices of floats, fractions or balls."""
