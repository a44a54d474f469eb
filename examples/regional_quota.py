"""A regional quota on the live Pyomo model, and what one more unit of it is worth."""

import pyomo.environ as pyo

import gridinertia as gi

problem = gi.Problem(gi.load("three-region"), budget=405.0)
formulation = problem.formulate("pyomo")
model, inertia = formulation.model, formulation.inertia

model.quota = pyo.Param(initialize=60.0, mutable=True)
model.north = pyo.Constraint(expr=inertia[1] + inertia[2] <= model.quota)

solution = formulation.solve()
dual = formulation.dual(model.north)
print(f"Cost {solution.cost:.6f}, with {pyo.value(model.north.body):.2f} model units in the north")

# Ease the quota a little, and solve again from the last answer.
step = 0.01
model.quota = 60.0 + step
eased = formulation.solve(start=solution, starts=1)
print(f"Fall in cost per unit of quota: {dual:.4e} by the dual,")
print(f"                                {(solution.cost - eased.cost) / step:.4e} by solving again")
