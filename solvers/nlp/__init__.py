"""The general problem, as a Pyomo model and its local solves."""
