"""What is asked of many solutions: optima, sweeps, derivatives, closed forms, simulation."""
