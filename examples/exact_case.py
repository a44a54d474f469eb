"""An exact case: the primary-control metric makes the problem convex, and the answer proved."""

import gridinertia as gi

grid = gi.load("three-region")
problem = gi.Problem(
    grid,
    disturbance={2: 0.2, 4: 0.5, 8: 0.3},
    metric="primary-control",
    budget=405.0,
)
solution = problem.solve()

print(solution)
print(solution.message)
print(f"Cost {solution.cost:.6f}, lower bound {solution.lower_bound:.6f}")
# Water filling: each disturbed bus ends with inertia in proportion to the root of its disturbance.
print(solution.to_pandas().iloc[:, 1:4].round(2))
