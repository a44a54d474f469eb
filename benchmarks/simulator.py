"""Time the simulator beside ANDES, against the size of the grid, and in plans.

    python benchmarks/simulator.py [wecc240.raw wecc240.dyr]

It needs the andes extra. Each time is the best of three on one thread, without reading files.
"""

import logging
import sys
import time
from dataclasses import replace

import andes
import numpy as np
from threadpoolctl import threadpool_limits

import gridinertia as gi
from gridinertia.models.dynamics import simulator
from gridinertia.models.dynamics.equations import Equations
from gridinertia.models.dynamics.integrator import integrate, schedule
from gridinertia.models.dynamics.model import Branches

CASES = {"npcc": ("npcc/npcc", 21), "wecc179": ("wecc/wecc", 5)}


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_andes(raw, dyr, bus):
    """ANDES's 30 s after the same trip, with its default steps and loads of constant current."""
    case = andes.load(raw, addfile=dyr, setup=False, default_config=True, no_output=True)
    machine = next(m for m in (case.GENROU, case.GENCLS) if bus in m.bus.v)
    case.add(
        "Toggle",
        {"model": machine.class_name, "dev": machine.idx.v[machine.bus.v.index(bus)], "t": 0.1},
    )
    case.setup()
    case.PQ.config.p2i, case.PQ.config.p2z = 1.0, 0.0
    case.PFlow.run()
    case.TDS.config.tf, case.TDS.config.no_tqdm, case.TDS.config.criteria = 30.0, 1, 0
    case.TDS.init()
    taken = seconds(case.TDS.run)
    assert case.dae.t > 29.9
    return taken


def in_ours(grid, bus):
    grid.system.recent.clear()
    return seconds(lambda: gi.simulate(grid, event=gi.Trip(bus)))


def beside_andes():
    for name, (stem, bus) in CASES.items():
        files = [andes.get_case(stem + end) for end in (".raw", "_full.dyr")]
        grid = gi.load(*files, model="detailed")
        ours = min(in_ours(grid, bus) for _ in range(3))
        theirs = min(in_andes(*files, bus) for _ in range(3))
        print(f"{name}: {ours:.3f} s, ANDES {theirs:.2f} s, {theirs / ours:.0f} times as fast")


def joined(model, copies):
    """Copies in a row, each tied to the next at three like buses, so that no power flows there."""
    n, own = len(model.voltage), model.branches
    ties = np.array(
        [[k * n + i, (k + 1) * n + i] for k in range(copies - 1) for i in (0, n // 3, n // 2)], int
    )
    ends = np.vstack([*(own.ends + k * n for k in range(copies)), ties.reshape(-1, 2)])
    admittance = np.vstack(
        [*[own.admittance] * copies, np.outer(np.ones(len(ties)), [1, -1, -1, 1]) / 0.02j]
    )
    each = range(copies)
    return replace(
        model,
        node={(k, bus): k * n + i for k in each for bus, i in model.node.items()},
        voltage=np.tile(model.voltage, copies),
        branches=Branches(ends, admittance, (None,) * len(ends)),
        units=tuple(
            u._replace(bus=(k, u.bus), node=k * n + u.node) for k in each for u in model.units
        ),
        sites=tuple((k, site) for k in each for site in model.sites),
    )


def against_size(grid):
    (trip,) = gi.Trip("largest").on(grid.system)
    for copies in (1, 2, 5, 10):
        after = Equations(joined(grid.system.model, copies), trip.contingency(grid.system))
        taken = min(seconds(lambda: integrate(after, schedule(30.0))) for _ in range(3))  # noqa: B023
        print(f"{copies} copies, {after.size:,} variables: {taken:.2f} s")


def in_plans(grid):
    """The least price of taking 8% off the nadir of the largest trip."""
    code = gi.GridCode(nadir=0.92 * gi.GridCode().check(grid).nadir[0])
    runs, run = [], simulator.integrate
    simulator.integrate = lambda *given: runs.append(1) or run(*given)
    for solver in ("ipopt", "slsqp"):
        runs.clear()
        grid.system.recent.clear()
        problem = gi.Problem(grid, devices=gi.GridForming(damping=100), code=code)
        found = problem.solve(solver, margin=0, jobs=1)
        print(f"{solver}: {found.price:,.0f} MVA, {len(runs)} runs, {found.solve_time:.1f} s")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        beside_andes()
        if sys.argv[1:]:
            own = gi.load(*sys.argv[1:], model="detailed")
            against_size(own)
            in_plans(own)
