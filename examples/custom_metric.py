"""A metric of your own: the swings across the ties between regions, and one bus's frequency."""

import numpy as np

import gridinertia as gi

grid = gi.load("three-region")
ties = [(4, 8), (4, 12), (8, 12)]

# θᵀNθ is the sum of (θi − θj)² over the ties.
angle = np.zeros((len(grid), len(grid)))
for ends in ties:
    across = np.zeros(len(grid))
    across[[grid.index(bus) for bus in ends]] = 1, -1
    angle += np.outer(across, across)

problem = gi.Problem(grid, metric=gi.Metric(angle=angle, frequency={6: 0.1}), budget=405.0)
solution = problem.solve()
usual = problem.with_(metric="local").solve()

print("The cost by this metric:")
print(f"  with nothing added          {solution.base_cost:.6f}")
print(f"  placed for the usual metric {problem.cost(usual.inertia):.6f}")
print(f"  placed for this metric      {solution.cost:.6f}")
