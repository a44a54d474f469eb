"""Small, lightly damped grids, whose costs have many local optima: the test of a global search."""

import numpy as np

from ...models.grid import Grid
from ..problem import Problem

COUNT, JOINT = 500, 100


def rugged_cases(seed: int) -> dict[str, Problem]:
    """The suite's problems by name."""
    return {f"rugged/{number:03}": rugged_problem(seed, number) for number in range(COUNT)}


def joint_cases(seed: int) -> dict[str, Problem]:
    """The first of those, with 5% to 100% more damping to place as well."""
    cases = {}
    for number, more in enumerate(np.random.default_rng(seed).uniform(1.05, 2, JOINT)):
        problem = rugged_problem(seed, number)
        cases[f"joint/{number:03}"] = problem.with_(
            damping_budget=more * problem.grid.damping.sum()
        )
    return cases


def rugged_problem(seed: int, number: int) -> Problem:
    """3 to 12 sites, with a budget and caps. Every third problem is disturbed at one bus alone."""
    rng = np.random.default_rng([seed, number])
    n = 3 + number % 10
    joined = np.tril(rng.random((n, n)) < 1 / n, -1)
    joined[np.arange(1, n), rng.integers(np.arange(1, n))] = True
    lines = joined * rng.uniform(5, 60, (n, n))
    lines += lines.T
    grid = Grid(np.diag(lines.sum(axis=1)) - lines, rng.uniform(5, 40, n), rng.uniform(0.5, 2, n))
    strengths = np.eye(n)[rng.integers(n)] if number % 3 == 0 else rng.dirichlet(np.ones(n))
    upper = grid.inertia * rng.uniform(2, 6, n)
    budget = grid.inertia.sum() + rng.uniform(0.1, 0.7) * (upper - grid.inertia).sum()
    return Problem(grid, strengths, budget=budget, upper=upper)
