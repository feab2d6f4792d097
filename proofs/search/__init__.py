"""The search for a counterexample, in exact arithmetic and with no help from the normal form."""
