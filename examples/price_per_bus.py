"""A price for inertia at each bus, in place of a budget: each buys until more is not worth it."""

import gridinertia as gi

grid = gi.load("three-region")
# In units of the cost, per model unit of inertia.
prices = {1: 3e-5, 2: 3e-5, 4: 3e-5, 5: 1e-5, 6: 1e-5, 8: 1e-5, 9: 9e-5, 10: 9e-5, 12: 9e-5}

problem = gi.Problem(grid, upper=4 * grid.inertia)
formulation = problem.formulate("pyomo")
formulation.model.objective.expr += sum(
    prices[bus] * (formulation.inertia[bus] - existing)
    for bus, existing in zip(grid.labels, grid.inertia, strict=True)
)
solution = formulation.solve()

print(f"Cost {solution.cost:.6f}, and {solution.objective:.6f} with the price of the inertia")
print("bus   added (model units)   price     worth of one more unit")
for bus, added, worth in zip(grid.labels, solution.added, solution.value_after, strict=True):
    print(f"{bus:3} {added:21.2f}   {prices[bus]:.1e}  {worth:8.1e}")
