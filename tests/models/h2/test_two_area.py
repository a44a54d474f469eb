import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridinertia as gi
from gridinertia.models.h2 import two_area
from gridinertia.models.metric import weights
from support import random_grid, scipy_site_costs


@given(st.integers(0, 10_000), st.sampled_from(["local", "global", "primary-control", "kinetic"]))
def test_closed_form_matches_scipy(seed, metric):
    grid = random_grid(seed, 2)
    chosen = weights(metric, grid)
    m = 10 ** np.random.default_rng(seed).uniform(-1, 2, 2)
    expected = scipy_site_costs(grid, m, chosen.angle, chosen.frequency_at(m))
    assert two_area.site_costs(grid, chosen, m) == pytest.approx(expected, rel=1e-9)


def test_closed_form_keeps_the_damping_identity_under_very_light_damping():
    grid = gi.load("two-area").with_(damping=[1e-9, 3e-9])
    m = np.array([[1.0, 9.0], [5.0, 5.0], [20.0, 0.1]])
    costs = two_area.site_costs(grid, weights("local", grid), m)
    assert costs @ grid.damping == pytest.approx((1 + (1 / m).sum(axis=1)) / 2, rel=1e-12)


def test_closed_form_refuses_a_larger_grid():
    grid = random_grid(0, 3)
    with pytest.raises(gi.InputError, match="two sites"):
        two_area.site_costs(grid, weights("local", grid), grid.inertia)


@given(st.integers(0, 10_000))
def test_the_general_cost_and_gradient_match_the_closed_form(seed):
    grid, v = random_grid(seed, 2), np.array([0.3, 1.2])
    problem = gi.Problem(grid, v)
    cost, gradient = problem.cost_and_gradient(grid.inertia)

    def exact(m):
        return two_area.site_costs(grid, problem.weights, m) @ v

    step = 1e-5 * np.eye(2)
    assert cost == pytest.approx(exact(grid.inertia), rel=1e-10)
    slope = (exact(grid.inertia + step) - exact(grid.inertia - step)) / 2e-5
    assert gradient == pytest.approx(slope, rel=1e-6, abs=1e-8)
