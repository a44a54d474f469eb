"""What tests share: the reference data, random grids and a cost that uses none of our code."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import gridinertia as gi

ROOT = Path(__file__).resolve().parent.parent


def shared(name):
    """A path in the reference data beside the checkout. Only CI insists that it is there."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        if os.environ.get("CI") == "true":
            pytest.fail(f"{path} is missing, and CI must run this test")
        pytest.skip(f"needs the reference data ../shared/{name}")
    return path


def reference():
    return json.loads(shared("reference.json").read_text())


@cache
def real_grid(name, network="lossless"):
    raw, dyr = shared(f"grids/{name}.raw"), shared(f"grids/{name}.dyr")
    return gi.load(raw, dynamics=dyr, network=network)


def random_grid(seed, n=6):
    """A connected grid: a random tree with a few more lines."""
    rng = np.random.default_rng(seed)
    lines = np.tril(rng.uniform(0.5, 5, (n, n)) * (rng.random((n, n)) < 2 / n), -1)
    for i in range(1, n):
        lines[i, rng.integers(i)] = rng.uniform(0.5, 5)
    lines += lines.T
    return gi.Grid(np.diag(lines.sum(1)) - lines, rng.uniform(0.5, 5, n), rng.uniform(0.2, 2, n))


def _scipy_gramian(grid, m, d, angle, frequency):
    """M⁻¹·P₂₂·M⁻¹ by SciPy, for N = L and S = I unless given."""
    n, m = len(grid), np.asarray(m, float)
    q = linalg.null_space(np.ones((1, n)))
    a = np.block(
        [[np.zeros((n - 1, n - 1)), q.T], [-grid.stiffness @ q / m[:, None], -np.diag(d / m)]]
    )
    angle = grid.laplacian if angle is None else angle
    weight = linalg.block_diag(q.T @ angle @ q, np.eye(n) if frequency is None else frequency)
    return linalg.solve_continuous_lyapunov(a.T, -weight)[n - 1 :, n - 1 :] / np.outer(m, m)


def scipy_site_costs(grid, m, angle=None, frequency=None):
    """g(m) by SciPy, where `frequency` is the diagonal of S. The cost is v @ g."""
    s = None if frequency is None else np.diag(frequency)
    return np.diag(_scipy_gramian(grid, m, grid.damping, angle, s))


def scipy_h2(grid, m, d, covariance, angle=None, frequency=None):
    """The cost by SciPy at this inertia and damping, for full matrices V and S."""
    return np.vdot(_scipy_gramian(grid, m, d, angle, frequency), covariance)


def limited(grid, disturbance=None, **settings):
    """The problem that the real grids' reference figures are for: add 30%, with caps of 4×."""
    limits = {"budget": 1.3 * grid.inertia.sum(), "upper": 4 * grid.inertia}
    return gi.Problem(grid, disturbance, **limits | settings)


def water_filling(root, lower, upper, budget):
    """clip(t·root, lower, upper) at the budget, by plain bisection."""
    low, high = 0.0, budget / root[root > 0].min()
    for _ in range(200):
        level = (low + high) / 2
        over = np.clip(level * root, lower, upper).sum() > budget
        low, high = (low, level) if over else (level, high)
    return np.clip(low * root, lower, upper)


@cache
def detailed(name):
    """A grid by its name in reference.json, on the detailed model."""
    if name.startswith("andes-"):
        from andes_support import andes_grid

        return andes_grid(name)
    files = [name] if "kundur" in name else [shared(f"grids/{name}.{e}") for e in ("raw", "dyr")]
    return gi.load(*files, model="detailed")


def event_of(known):
    """The event of an entry of reference.json."""
    if "step" in known:
        bus, mw = known["step"].split(":")
        return gi.Step(bus, float(mw))
    if "open" in known:
        return gi.Open(*known["open"].split("-"))
    first, *others = (gi.Trip(*unit.split(":")) for unit in known["trip"].split("+"))
    return sum(others, first)
