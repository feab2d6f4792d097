"""Derivations, each held against the solver before it is shown."""
