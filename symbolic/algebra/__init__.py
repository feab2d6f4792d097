"""The prover's engine: cases, shapes, signs and the normal form."""
