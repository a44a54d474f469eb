"""Seeded random grids of any size, for tests and benchmarks."""

from math import pi

import numpy as np

from ..models.basics import checks
from ..models.basics.checks import Array
from ..models.basics.errors import unknown
from ..models.basics.size import check_size
from ..models.grid import Grid, mws_per_unit

_BASE_MVA, _FREQUENCY = 100.0, 60.0


def generate(sites: int, *, seed: int = 0, damping: str = "typical") -> Grid:
    """A random connected grid. The same arguments give the same grid.

    With `damping="typical"` it is a transmission grid in physical units, whose ratings, inertia,
    damping and coupling are spread like those of real ones. With `damping="light"` it is a larger
    relative of `three-region`, in the model's units: its modes ring, so the network decides where
    inertia is best placed.
    """
    sites, seed = checks.whole("The number of sites", sites, 1), checks.whole("The seed", seed)
    check_size(sites)
    if damping not in ("typical", "light"):
        raise unknown("damping", damping, ("typical", "light"))
    rng = np.random.default_rng(seed)
    places = rng.random(sites) + 1j * rng.random(sites)
    distance = np.abs(places[:, None] - places)
    # The first few sites are the centres of the areas.
    areas = distance[: min(8, round(sites**0.5 / 2 + 0.01))].argmin(axis=0) + 1
    grid = (_typical if damping == "typical" else _light)(rng, distance)
    return grid.with_(areas=areas.tolist(), name=f"generated-{damping}-{sites}-seed-{seed}")


def _routes(rng: np.random.Generator, distance: Array, meshing: float) -> Array:
    """Ones where a line runs: from each site to the nearest earlier one, and some to the next.

    Early sites lie far apart, so their lines make a backbone that the later ones hang on.
    """
    routes = np.zeros_like(distance)
    for site in range(1, len(distance)):
        count = 2 if rng.random() < meshing else 1
        routes[site, distance[site, :site].argsort()[:count]] = 1.0
    return routes


def _laplacian(lines: Array) -> Array:
    weights = lines + lines.T
    return np.diag(weights.sum(axis=1)) - weights


def _log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> Array:
    return low * (high / low) ** rng.random(count)


def _typical(rng: np.random.Generator, distance: Array) -> Grid:
    """Machines behind their transient reactances, on a meshed network that is reduced away."""
    n = len(distance)
    # The spreads follow those of the synthetic 2,000-bus Texas grid. A fifth of its sites are small
    # plants, whose ratings span two orders of magnitude.
    plants = np.clip(rng.lognormal(np.log(250), 0.7, n), 20, 2000)
    ratings = np.where(rng.random(n) < 0.2, _log_uniform(rng, 2, 200, n), plants)
    seconds = np.clip(rng.lognormal(np.log(4.7), 0.33, n), 1.3, 10)
    gain = 1 / rng.choice([0.04, 0.05, 0.1], n, p=[0.6, 0.37, 0.03])
    machines = ratings / _BASE_MVA / np.clip(rng.lognormal(np.log(0.26), 0.3, n), 0.12, 0.6)

    lines = _routes(rng, distance, meshing=0.9)
    start, end = np.nonzero(lines)
    backbone = 0.7 * machines.mean() * (n / (start + 1)) ** 0.35
    lines[start, end] = (backbone + machines[start]) * _log_uniform(rng, 0.5, 2, len(start))
    own = np.diag(machines)
    reduced = -machines[:, None] * np.linalg.solve(_laplacian(lines) + own, own)
    return Grid(
        _laplacian(-np.tril(reduced, -1)),
        seconds * ratings / mws_per_unit(_BASE_MVA, _FREQUENCY),
        (1 + gain) * ratings / (_BASE_MVA * 2 * pi * _FREQUENCY),
        ratings=ratings,
        base_mva=_BASE_MVA,
        frequency=_FREQUENCY,
    )


def _light(rng: np.random.Generator, distance: Array) -> Grid:
    """Inertia, damping and line weights drawn from the ranges that `three-region` has."""
    n = len(distance)
    lines = _routes(rng, distance, meshing=0.5)
    routes = np.nonzero(lines)
    lines[routes] = _log_uniform(rng, 7, 33, len(routes[0]))
    return Grid(_laplacian(lines), rng.uniform(7, 40, n), _log_uniform(rng, 1.1, 7.5, n))
