"""Awkward files of made-up grids, against their clean twins."""

import numpy as np
import pytest
from scipy import linalg, optimize

import gridinertia as gi
from support import shared


def load(name):
    path = shared(f"faults/{name}")
    if path.suffix == ".m":
        return gi.load(path, typical_h=4)
    if path.suffix in (".raw", ".rawx"):
        return gi.load(path, path.with_name("clean.dyr"))
    if name.startswith("areas"):
        return gi.load(path, lines=path.with_name("lines.csv"))
    return gi.load(path.with_name("clean.raw"), path)


@pytest.mark.parametrize(
    ("name", "twin"),
    {
        "load-bus.raw": "unit-off-clean.raw",
        "open-breaker.raw": "unit-off-clean.raw",
        "jumper.raw": "jumper-clean.raw",
        "governors.dyr": "governors-clean.dyr",
        "machines.dyr": "clean.dyr",
        "flexible-load.m": "clean.m",
        "gentype.m": "gentype-clean.m",
        "areas.csv": "areas-clean.csv",
        "rev36.raw": "clean.raw",
        "rev23.raw": "clean.raw",
        "case.rawx": "clean.raw",
        "same-circuit.raw": "clean.raw",
    }.items(),
)
def test_an_awkward_file_gives_the_grid_of_its_twin(samples, name, twin):
    grid, clean = load(name), load(twin)
    samples.assert_same(grid, clean)
    assert grid.areas == clean.areas
    assert not clean.warnings


@pytest.mark.parametrize(
    ("name", "cause"),
    {
        "unknown-model.dyr": "OWNGEN",
        "grid-forming.dyr": "REGFMA1",
        "h-in-mws.csv": "H = 2,500 s",
        "same-circuit.raw": "duplicate id",
    }.items(),
)
def test_a_doubt_is_logged_with_its_cause(caplog, name, cause):
    load(name)
    [record] = caplog.records
    assert (record.name, record.levelname) == ("gridinertia", "WARNING")
    assert cause in record.message


def test_an_infinite_bus_leaves_the_other_machines_as_they_are():
    grid, clean = load("infinite-bus.dyr"), load("clean.dyr")
    assert grid.labels == clean.labels[1:]
    np.testing.assert_allclose([grid.inertia, grid.damping], [clean.inertia[1:], clean.damping[1:]])


@pytest.mark.parametrize("name", ["faults", "grids"])
def test_inertia_is_placed_beside_an_infinite_bus(name):
    raw = shared("faults/clean.raw" if name == "faults" else "grids/infinite-bus.raw")
    grid = gi.load(raw, shared(f"{name}/infinite-bus.dyr"))
    n, least, budget = len(grid), grid.inertia, 1.5 * grid.inertia.sum()
    disturbance = np.arange(1.0, n + 1) ** 2

    def cost(m):
        swing = np.hstack([-grid.stiffness, -np.diag(grid.damping)]) / m[:, None]
        a = np.vstack([np.eye(n, 2 * n, n), swing])
        weight = linalg.block_diag(grid.laplacian, np.eye(n))
        return np.diag(linalg.solve_continuous_lyapunov(a.T, -weight))[n:] @ (disturbance / m**2)

    best = optimize.minimize(
        lambda x: cost(x * least) / cost(least),
        np.full(n, 1.5),
        bounds=[(1, None)] * n,
        constraints=optimize.LinearConstraint(least, ub=budget),
        tol=1e-12,
    )
    solution = gi.Problem(grid, disturbance, budget=budget).solve()
    assert solution.cost == pytest.approx(cost(solution.inertia), rel=1e-8)
    assert solution.cost == pytest.approx(cost(best.x * least), rel=1e-6)
