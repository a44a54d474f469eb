"""The least H2 cost under a bound on the H∞ norm, taken over a grid of frequencies."""

import numpy as np
from scipy import optimize

import gridinertia as gi

grid = gi.load("three-region")
problem = gi.Problem(grid, "bus:4", budget=300)
s = 1j * np.linspace(0, 4, 201)[:, None, None]


def peak_gain(inertia):
    system = problem.state_space(inertia)
    response = system.C @ np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B)
    # A high power mean is smooth where two peaks tie, and never below the highest.
    return np.linalg.norm(np.linalg.norm(response, 2, axis=(1, 2)), 40)


def gradient(inertia):
    return optimize.approx_fprime(inertia, peak_gain, 1e-6)


free = problem.solve(starts=1)
bound = 0.95 * peak_gain(free.inertia)
held = problem.with_(constraints=[gi.Constraint(peak_gain, gradient, upper=bound, name="H∞")])
solution = held.solve(starts=1, start=free)
print(f"5% off the peak gain raises the cost by {solution.cost / free.cost - 1:.2%}.")
print("The bound's dual is", solution.prices["H∞"])
