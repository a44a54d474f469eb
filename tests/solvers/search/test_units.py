"""Plans in whole devices, against enumeration. UNIT_PROBLEMS=200 runs the long version."""

import os
from functools import cache
from itertools import product

import numpy as np
import pytest

import gridinertia as gi
from andes_support import andes
from gridinertia.solvers.search import units


@cache
def grid_of(name):
    if name == "kundur":
        return gi.load("kundur", model="governors")
    files = (andes().get_case(f"ieee14/ieee14.{end}") for end in ("raw", "dyr"))
    return gi.load(*files, model="governors")


def worst(code, grid, devices, mva):
    (limit,) = code.limits
    return code.check(grid, devices, mva)[limit].max()


def least_price(grid, devices, code, size):
    problem = gi.Problem(grid, devices=devices, code=code, device_size=size)
    found = problem.solve(jobs=1, check=False)
    assert found.compliance.passes
    return found


def seeded(seed):
    """Three candidates, and a limit that one to eight devices at one of them just meet."""
    rng = np.random.default_rng(seed)
    name, count, mw, size = [("kundur", 11, 200, 60.0), ("ieee14", 14, 25, 15.0)][seed % 2]
    buses = (rng.permutation(count)[:3] + 1).tolist()
    prices = rng.uniform(0.5, 2, 3).round(2)
    devices = gi.GridForming(buses, price=dict(zip(buses, prices, strict=True)))
    limit, at = rng.choice(["nadir", "rocof"]), rng.choice(["centre", "sites"])
    code = gi.GridCode(gi.Step(int(rng.integers(1, count + 1)), mw), at=str(at), **{limit: 1.0})
    known = np.eye(3)[0] * rng.choice([1, 1, 2, 2, 3, 5, 8])
    level = worst(code, grid_of(name), devices, size * known) * rng.uniform(1.001, 1.02)
    return grid_of(name), devices, code.with_(**{limit: level}), size, prices


@pytest.mark.parametrize("seed", range(int(os.environ.get("UNIT_PROBLEMS", "4"))))
def test_no_plan_in_whole_devices_is_cheaper(seed, monkeypatch):
    grid, devices, code, size, prices = seeded(seed)
    if seed % 4 >= 2:
        # As on a grid that is too large to enumerate.
        monkeypatch.setattr(units, "_ENUMERATION", 0)
    found = least_price(grid, devices, code, size)
    assert found.price <= 1.01 * found.least_price
    ranges = (range(int(found.least_price / size / price) + 1) for price in prices)
    for counts in map(np.array, product(*ranges)):
        if size * prices @ counts < found.least_price * (1 - 1e-9):
            assert worst(code, grid, devices, size * counts) > max(code.limits.values())


def test_one_device_elsewhere_is_found_in_place_of_two():
    devices = gi.GridForming([13, 9, 2], price={13: 0.88, 9: 0.76, 2: 1.57})
    code = gi.GridCode(gi.Step(7, 25), nadir=0.209, at="sites")
    found = least_price(grid_of("ieee14"), devices, code, 15)
    assert (found.sites, found.price, found.status) == ([13], pytest.approx(13.2), "optimal")
