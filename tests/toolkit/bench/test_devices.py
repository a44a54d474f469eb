"""The generated networks, the suite of device problems, and the race against SciPy."""

import runpy

import numpy as np
import pytest

from gridinertia.toolkit.bench.devices import at_largest_loads, device_cases, network
from support import ROOT


def test_a_network_depends_on_its_seed_alone():
    one, same, other = network(5), network(5), network(5, seed=1)
    assert (len(one), len(one.buses.loads), one.warnings) == (5, 15, ())
    assert np.array_equal(one.system.a, same.system.a)
    assert not np.array_equal(one.inertia, other.inertia)


def test_devices_lower_the_cost_in_every_case_of_the_suite():
    for problem in device_cases(seed=1).values():
        cost, gradient = problem.cost_and_gradient({})
        assert 0 < cost < np.inf and gradient.min() < -problem.sparsity


def test_both_runners_of_the_race_reach_one_optimum():
    race = runpy.run_path(ROOT / "benchmarks" / "devices.py")["race"]
    _, ours, scipys = race(at_largest_loads(network(3)), full=True)
    assert ours == pytest.approx(scipys, rel=1e-4)
