"""Questions beyond one solve: sweeps, responses, modes and other models."""
