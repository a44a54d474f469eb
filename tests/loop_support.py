"""A closed loop and its cost from the equations of the devices, with SciPy's Lyapunov solver."""

from functools import cache

import numpy as np
from scipy import linalg

import gridinertia as gi
from andes_support import andes_files, andes_grid
from support import shared


@cache
def case(name, model="governors", **options):
    if name.startswith("andes-"):
        return (
            gi.load(*andes_files(name), model=model, **options)
            if options
            else andes_grid(name, model)
        )
    if name == "kundur":
        files = [name]
    else:
        files = [shared(f"grids/{name}.{end}") for end in ("raw", "dyr")]
    return gi.load(*files, model=model, **options)


def with_devices(system, buses, mva, h, damping, reactance, struck):
    """A and B, for power injected at the buses `struck`. Each device adds δ and w, per unit."""
    k, order, v = len(buses), len(system.a), system.voltage(buses)
    stiff = np.concatenate([v * v / reactance, v / reactance])
    rating = np.tile(mva, 2) / system.base_mva
    # With z = (x, δ, w, η), each device gives (p, q) = stiff·((δ, 0) − (θ, ΔV)).
    apart = np.hstack(
        [
            -system.outputs(buses),
            np.diag(np.repeat([1.0, 0.0], k)),
            -system.direct(buses, struck)[:, : len(struck)],
        ]
    )
    given = np.linalg.solve(np.diag(1 / stiff) + system.direct(buses, buses) * rating, apart)
    rates = np.zeros((order + 2 * k, apart.shape[1]))
    rates[:order, :order] = system.a
    rates[:order, order + 2 * k :] = system.inputs(struck)[:, : len(struck)]
    rates[:order] += system.inputs(buses) * rating @ given
    delta, w = order + np.arange(k), order + k + np.arange(k)
    rates[delta, :order], rates[delta, w] = -system.drift, system.omega
    rates[w] = -given[:k] / (2 * h[:, None])
    rates[w, w] -= damping / (2 * h)
    return np.hsplit(rates, [order + 2 * k])


def scipy_cost(problem, x, strengths=None):
    """The cost under {bus: strength}, which is the loads unless given."""
    grid, weights, decision = problem.grid, problem.weights, problem.decision
    strengths = strengths or {bus: load for bus, load in grid.buses.loads.items() if load > 0}
    struck, v = list(strengths), np.array(list(strengths.values()))
    if problem.devices:
        system, inertia, built = grid.bus_system, grid.inertia, np.flatnonzero(x)
        terms = [(x[i], d.h, d.damping, d.reactance) for i, d in enumerate(decision.devices)]
        parts = np.array(terms)[built].T
        a, b = with_devices(system, [decision.buses[i] for i in built], *parts, struck)
    else:
        system, inertia = grid.system.with_inertia(x), x
        a, b = system.a, system.inputs(struck)[:, : len(struck)]
    pad = (0, 0), (0, len(a) - len(system.a))
    angle, speed = np.pad(system.angle, pad), np.pad(system.speed, pad)
    q = angle.T @ weights.angle @ angle + speed.T * weights.frequency_at(inertia) @ speed
    p = linalg.solve_continuous_lyapunov(a.T - grid.system.discount * np.eye(len(a)), -q)
    return np.trace(b.T @ p @ b * v) / v.sum()


def slope(function, x, direction):
    """To second order, and one-sided so that no rating is negative."""
    return -1.5 * function(x) + 2 * function(x + direction) - 0.5 * function(x + 2 * direction)
