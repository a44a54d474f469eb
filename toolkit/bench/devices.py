"""Device problems for the benchmarks, on Kundur's grid and on generated networks."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from ...cases.load import load
from ...models.basics import checks
from ...models.components.devices import GridFollowing, GridForming
from ...models.disturbance import WorstCase
from ...models.grid import Grid
from ...models.gridcode.events import Open, Step, Trip
from ..problem import Problem
from ..statement.gridcode import GridCode

_CANDIDATES = 30
_LOADS_PER_SITE = 3


def device_cases(seed: int) -> dict[str, Problem]:
    """The suite's problems by name, smallest first."""
    kundur = Problem(load("kundur", model="governors"), devices=GridForming(range(1, 12)), add=300)
    condenser = GridForming([6, 7, 9, 10], h=6, damping=1, reactance=0.15, name="condenser")
    kinds = [GridForming([6, 7, 9, 10], name="battery"), condenser]
    cases = {
        "devices/kundur": kundur,
        "two-kinds/kundur": kundur.with_(devices=kinds, upper=60),
        "sparse/kundur": kundur.with_(add=None, sparsity=3e-4),
        "worst-case/kundur": kundur.with_(disturbance=WorstCase(scenarios=[{7: 1}, {9: 1}])),
    }
    small, large = network(20, seed), network(60, seed)
    return cases | {
        "devices/network-20": at_largest_loads(small),
        "every-load/network-20": at_largest_loads(small).with_(devices=GridForming()),
        "devices/network-60": at_largest_loads(large),
    }


def plan_cases(seed: int) -> dict[str, Problem]:
    """Least prices in nonlinear runs. They are the same for every seed."""
    grid, stiff = load("kundur-full", model="detailed"), GridForming(range(5, 12), damping=100)
    trip = Problem(grid, devices=stiff, code=GridCode(Trip(2), nadir=0.5))
    steps = GridCode([Step(7, 300), Step(9, 300)], nadir=0.22, rocof=0.28)
    return {
        "nadir/kundur-full": trip,
        "split/kundur-full": trip.with_(code=GridCode(Open(7, 8), rocof=0.6)),
        "two-limits/kundur-full": trip.with_(code=steps),
        "two-kinds/kundur-full": trip.with_(devices=[stiff, GridFollowing([7, 9], 100, price=0.8)]),
    }


def at_largest_loads(grid: Grid) -> Problem:
    """Devices for 4% of the load, with the 30 largest loads as the candidates."""
    loads = grid.buses.loads if grid.buses else {}
    largest = sorted(loads, key=loads.__getitem__, reverse=True)[:_CANDIDATES]
    return Problem(grid, devices=GridForming(largest or None), add="4%")


def network(sites: int, seed: int = 0) -> Grid:
    """A meshed network of load buses, with machines and governors behind transformers."""
    sites = checks.whole("A network's number of sites", sites, 2)
    rng, count = np.random.default_rng(seed), _LOADS_PER_SITE * sites
    places = rng.random((count, 2)) * sites**0.5
    triangles = np.sort(Delaunay(places).simplices)
    ends = np.unique(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)
    length = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
    demand = rng.lognormal(np.log(50), 0.6, count)
    rating = rng.lognormal(0.0, 0.6, sites)
    rating *= 1.4 * demand.sum() / rating.sum()
    plants, hosts = count + 1 + np.arange(sites), 1 + np.arange(sites)
    kind = np.where(rating == rating.max(), 3, 2)
    matrices = {
        "bus": _rows(1 + np.arange(count), 1, demand, 0.2 * demand, 0, 0, 1, 1, 0)
        + _rows(plants, kind, 0, 0, 0, 0, 1, 1, 0),
        "gen": _rows(plants, rating / 1.4, 0, rating, -rating, 1.04, rating, 1, rating, 0),
        "branch": _rows(*(1 + ends.T), 0.002, 0.02 + 0.1 * length, 0, 0, 0, 0, 0, 0, 1)
        + _rows(plants, hosts, 0, 12 / rating, 0, 0, 0, 0, 0, 0, 1),
    }
    h, reactance = rng.uniform(2.5, 7, sites), rng.uniform(0.2, 0.35, sites)
    with TemporaryDirectory() as folder:
        case, machines = Path(folder, f"network-{sites}.m"), Path(folder, "machines.csv")
        text = "".join(f"mpc.{name} = [\n{rows}];\n" for name, rows in matrices.items())
        case.write_text(f"mpc.baseMVA = 100;\n{text}", encoding="utf-8")
        table = _rows(plants, h, rating, reactance, 0.05)
        machines.write_text(f"bus,H,MVA,xd,droop\n{table}", encoding="utf-8")
        return load(case, machines, model="governors", frequency=60)


def _rows(*columns: ArrayLike) -> str:
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(",".join(f"{value:.8g}" for value in row) + "\n" for row in rows)
