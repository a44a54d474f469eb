"""On the paper's grid, is the next 10% better spent on inertia, or on damping?"""

import gridinertia as gi

grid = gi.load("three-region")
inertia, damping = grid.inertia.sum(), grid.damping.sum()

costs = {}
for name, more in {"inertia": (1.1, 1), "damping": (1, 1.1), "both": (1.1, 1.1)}.items():
    problem = gi.Problem(grid, budget=more[0] * inertia, damping_budget=more[1] * damping)
    solution = problem.solve(starts=3)
    costs[name] = solution.cost
    print(f"10% more of {name}: the cost changes by {solution.cost / solution.base_cost - 1:+.1%}")
print("With both, a unit more of each budget is worth", solution.prices)
