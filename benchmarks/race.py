"""Our solve against SciPy's SLSQP with SciPy's Lyapunov solver, on a lightly damped grid.

Both start from water filling, get the same scaled NLP, and run on one thread, which suits SciPy
best at this size. They may end in different local optima. So each is timed up to its first feasible
point within 0.1% of its own final cost, and within 0.1% of the lower of the two.

    python benchmarks/race.py [SITES [SEED]]
"""

import sys
import time

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import gridinertia as gi
from gridinertia.models.h2.statespace import Plant, on_sites
from gridinertia.solvers.registry import find_solver


class Timed:
    """A solver that notes when it visits each point."""

    def __init__(self, name):
        self.name, self.solver, self.visits = name, find_solver(name), []

    def solve(self, program, options):
        objective = program.objective

        def noted(x):
            value = objective(x)
            self.visits.append((time.perf_counter(), program.inertia(x)))
            return value

        program.objective = noted
        return self.solver.solve(program, options)


def scipy_callbacks(problem):
    """One SciPy solve for the cost, and a second for the adjoint gradient."""
    grid = problem.grid
    plant, v, k = Plant(grid, problem.weights), problem.disturbance_at(grid.inertia), len(grid) - 1
    kept = {}

    def solved(m):
        if m.tobytes() not in kept:
            kept.clear()
            a = plant.dynamics(m)
            kept[m.tobytes()] = a, solve_continuous_lyapunov(a.T, -plant.output_weight(m))
        return kept[m.tobytes()]

    def cost(m):
        return solved(m)[1].diagonal()[k:] @ (v / m)

    def gradient(m):
        a, p = solved(m)
        w = solve_continuous_lyapunov(a, -on_sites(v / m))
        return -2 * np.vecdot(w[k:], plant.forcing(m, a, p)) / m

    return gi.Callbacks(cost, gradient)


def race(sites=300, seed=0):
    """Print each runner's times, and return them with the final costs."""
    grid = gi.generate(sites, seed=seed, damping="light")
    problem = gi.Problem(grid, budget=1.3 * grid.inertia.sum(), upper=4 * grid.inertia)
    gi.Problem(gi.load("two-area"), budget=25).solve(starts=1)  # imports are nobody's time
    runners = {"ours": (Timed("ipopt"), None), "SciPy": (Timed("slsqp"), scipy_callbacks(problem))}
    costs, visits = {}, {}
    for name, (solver, callbacks) in runners.items():
        began = time.perf_counter()
        costs[name] = problem.solve(solver, starts=1, callbacks=callbacks).cost
        visits[name] = [(when - began, m) for when, m in solver.visits]

    def seconds_to(path, cost):
        feasible = ((when, m) for when, m in path if m.sum() <= problem.budget * (1 + 1e-6))
        return next((when for when, m in feasible if problem.cost(m) <= 1.001 * cost), np.inf)

    best, times = min(costs.values()), {}
    start = problem.solve(time_limit=1e-9).cost
    print(f"{sites} sites, seed {seed}: water filling is {start / best - 1:.2%} above the best")
    for name, path in visits.items():
        times[name] = seconds_to(path, costs[name])
        print(
            f"{name:6} cost {costs[name]:.7g} after {path[-1][0]:.1f} s; within 0.1% of it after "
            f"{times[name]:.2f} s, and of the best after {seconds_to(path, best):.2f} s"
        )
    print(f"ours is {times['SciPy'] / times['ours']:.1f} times as quick to its own final cost")
    return times, costs


if __name__ == "__main__":
    race(*map(int, sys.argv[1:]))
