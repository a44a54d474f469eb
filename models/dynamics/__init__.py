"""The nonlinear model: its assembly, runs, linearisation and adjoint."""
