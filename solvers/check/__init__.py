"""What is recomputed outside the solver."""
