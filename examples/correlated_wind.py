"""Two wind farms that gust together call for another allocation than two that do not."""

import numpy as np

import gridinertia as gi

grid, farms = gi.load("three-region"), [4, 8]

solutions = {}
for correlation in (0.0, 0.9, -0.9):
    wind = gi.Covariance(np.array([[1, correlation], [correlation, 1]]) / 2, farms)
    solutions[correlation] = found = gi.Problem(grid, wind, budget=300).solve(starts=3)
    unaware = found.problem.cost(solutions[0.0]) / found.cost - 1
    print(f"Correlation {correlation:+}: cost {found.cost:.4g}. To ignore it adds {unaware:.2%}.")
