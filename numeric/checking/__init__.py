"""Whether a user's matrices are a valid representation, and its descriptors."""
