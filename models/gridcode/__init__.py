"""Events, and the nadir, RoCoF and damping that a grid code limits."""
