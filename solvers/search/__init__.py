"""The search over local optima, sites and whole units."""
