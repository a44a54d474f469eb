import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import gridinertia as gi
from gridinertia.models.limits.region import Limits, Quota

GRID = gi.load("three-region")


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.02]))
def test_water_filling_under_areas_and_a_budget_matches_a_general_solver(seed, price):
    rng = np.random.default_rng(seed)
    lower, weights = rng.uniform(1, 2, 6), rng.random(6) * (rng.random(6) > 0.2)
    upper, area = lower * rng.uniform(1, 4, 6), np.arange(6) < 3
    quotas = (
        Quota(1, area, lower[area].sum() * rng.uniform(1, 2)),
        Quota(None, np.ones(6, bool), lower.sum() * rng.uniform(1, 2)),
    )
    limits = Limits(lower, upper, quotas)
    m = limits.fill(weights, price)
    peer = optimize.minimize(
        lambda m: weights @ (1 / m) + price * m.sum(),
        lower,
        bounds=optimize.Bounds(lower, upper),
        constraints=[optimize.LinearConstraint(1.0 * q.members, ub=q.total) for q in quotas],
        tol=1e-13,
    )
    assert limits.violation(m) < 1e-12
    assert weights @ (1 / m) + price * m.sum() == pytest.approx(peer.fun, rel=1e-7)
    assert limits.violation(limits.repair(rng.uniform(0, 10, 6))) < 1e-12


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 200}, r"budget of 200 .* by 34\.8426"),
        ({"upper": {4: 5.0}}, r"cap is below.*bus 4 \(2\.219268"),
        ({"area_budgets": {1: 50}}, r"budget of area 1 .* by 6\.8756"),
    ],
)
def test_a_limit_below_the_existing_inertia_says_by_how_much(settings, message):
    with pytest.raises(gi.InfeasibleError, match=message):
        gi.Problem(GRID, **settings)


def test_an_allocation_is_told_every_limit_that_it_breaks():
    problem = gi.Problem(GRID, budget=240, upper=2 * GRID.inertia, max_sites=1, device_size=1.0)
    found = " ".join(problem.violations({1: 30.0, 2: 40.0, 4: 9.0}))
    for words in [
        "Below the existing inertia at bus 1",
        "Over the cap at bus 2",
        "Over the budget",
    ]:
        assert words in found
    assert "at 2 sites" in found
    assert "Not whole devices" in found
    assert problem.violations(GRID.inertia) == []
