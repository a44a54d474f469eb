"""The exact cases, as CVXPY programs."""
