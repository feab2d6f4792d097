"""One reader for each format of matrix file. `sources.read_variables` chooses among them."""
