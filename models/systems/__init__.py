"""Linear dynamics with ports, their modes and their responses."""
