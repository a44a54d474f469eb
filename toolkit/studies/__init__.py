"""Questions beyond one solve: sweeps, sensitivities, responses and modes."""
