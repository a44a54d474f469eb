"""Your own cost and gradient for IPOPT: here the H2 cost, by two of SciPy's Lyapunov solves."""

import numpy as np
from scipy import linalg

import gridinertia as gi

grid = gi.load("three-region")
n = len(grid)
strengths = np.full(n, 1 / n)

# A common shift of all angles never decays, so angles are taken in a basis that leaves it out.
basis = linalg.null_space(np.ones((1, n)))
weight = linalg.block_diag(basis.T @ grid.laplacian @ basis, np.eye(n))


def dynamics(m):
    forces = np.hstack([grid.laplacian @ basis, np.diag(grid.damping)])
    return np.vstack([np.hstack([np.zeros((n - 1, n - 1)), basis.T]), -forces / m[:, None]])


def cost(m):
    p = linalg.solve_continuous_lyapunov(dynamics(m).T, -weight)
    return strengths @ (np.diag(p)[-n:] / m**2)


def gradient(m):
    a = dynamics(m)
    noise = np.diag(np.append(np.zeros(n - 1), strengths / m**2))
    p = linalg.solve_continuous_lyapunov(a.T, -weight)
    w = linalg.solve_continuous_lyapunov(a, -noise)
    return -2 / m * np.diag(a @ w @ p + noise @ p)[-n:]


problem = gi.Problem(grid, strengths, budget=405.0)
callbacks = gi.Callbacks(cost=cost, gradient=gradient)

check = problem.check_derivatives(callbacks)
print(check)
solution = problem.solve(callbacks=callbacks)
print(solution)
print("Warnings:", solution.warnings or "none, so this cost agrees with the built-in one")
