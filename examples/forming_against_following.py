"""Grid-forming against grid-following devices, as the followers' measurement slows."""

import gridinertia as gi

grid = gi.load("kundur-full", model="detailed")
kinds = {"forming": gi.GridForming()}
kinds |= {f"following in {lag} s": gi.GridFollowing(response=lag) for lag in (0.05, 0.2, 1.0)}

solutions = {}
for name, devices in kinds.items():
    solutions[name] = found = gi.Problem(grid, devices=devices, budget=300).solve(starts=1)
    print(f"300 MVA {name}: the H2 index changes by {found.cost / found.base_cost - 1:+.1%}")
