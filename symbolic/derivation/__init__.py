"""What an author derives by hand from a block model, as formulas that are yet to be checked."""
