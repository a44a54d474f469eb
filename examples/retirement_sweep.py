"""The price of meeting a grid code as machines retire, and the inertia at which the grid fails.

    python retirement_sweep.py wecc240.raw wecc240.dyr 4131:H 0.35

takes a case, a unit to trip and the limit on the nadir, and draws retirement.png.
"""

import sys

import numpy as np

import gridinertia as gi


def retirement_sweep(raw, dyr, unit, nadir, points=9):
    grid = gi.load(raw, dyr, model="detailed")
    code = gi.GridCode(gi.Trip(*unit.split(":")), nadir=float(nadir))
    problem = gi.Problem(grid, devices=gi.GridForming(damping=100), code=code)
    sweep = gi.sweep(problem, retire=np.linspace(0, 0.4, points), jobs=-1)
    sweep.save("retirement.png")
    print(sweep.to_pandas().drop(columns=["cost", "objective", "buses"]).to_string(index=False))
    print(sweep.first_failure, *sweep.warnings, sep="\n")
    return sweep


if __name__ == "__main__":
    retirement_sweep(*sys.argv[1:]) if len(sys.argv) == 5 else sys.exit(__doc__)
