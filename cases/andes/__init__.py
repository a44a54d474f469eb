"""The ANDES simulator, an optional extra: its linearised model and its nonlinear runs."""
