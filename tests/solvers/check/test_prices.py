import numpy as np
import pytest

import gridinertia as gi
from support import limited, real_grid

GRID = gi.load("three-region")
SETTINGS = {
    "budget": 330.0,
    "upper": {4: 20.0},
    "area_budgets": {2: 95.0},
    "rocof": gi.RocofLimit({10: 300.0}, 1.0),
}


def eased(name, step):
    return {
        "budget": {"budget": 330.0 + step},
        "cap at bus 4": {"upper": {4: 20.0 + step}},
        "budget of area 2": {"area_budgets": {2: 95.0 + step}},
        "RoCoF at bus 10": {"rocof": gi.RocofLimit({10: 300.0 - 2 * np.pi * step}, 1.0)},
        "Hz/s": {"rocof": gi.RocofLimit({10: 300.0}, 1.0 + step / 50)},
    }[name]


@pytest.mark.parametrize("metric", ["local", "primary-control"])
@pytest.mark.parametrize("disturbance", ["uniform", "worst", gi.WorstCase(upper=0.15)])
def test_each_price_is_the_slope_of_the_optimal_cost(disturbance, metric):
    problem = gi.Problem(GRID, disturbance, metric, **SETTINGS)
    solution = problem.solve(starts=5)
    prices = solution.prices | {"Hz/s": solution.rocof_price / 50}
    for name in ["budget", "cap at bus 4", "budget of area 2", "RoCoF at bus 10", "Hz/s"]:
        tight, loose = (
            problem.with_(**eased(name, step)).solve(starts=1, start=solution).cost
            for step in (-0.02, 0.02)
        )
        assert prices.get(name, 0.0) == pytest.approx((tight - loose) / 0.04, rel=2e-3, abs=1e-7)
    assert max(prices.values()) > 1e-4
    if disturbance == "uniform" and metric == "primary-control":
        assert min(prices.values()) > 1e-6
        assert len(prices) == 5


def test_the_budget_is_worth_nothing_once_every_cap_is_reached_too():
    upper = 1.5 * GRID.inertia
    solution = gi.Problem(GRID, metric="primary-control", budget=upper.sum(), upper=upper).solve()
    assert solution.budget_price == 0
    assert set(solution.binding) == {"cap"}


def test_the_value_of_inertia_is_the_fall_in_cost_at_each_site():
    problem = gi.Problem(GRID, budget=405)
    solution = problem.solve(starts=1)
    for m, values in [
        (GRID.inertia, solution.value_before),
        (solution.inertia, solution.value_after),
    ]:
        falls = [(problem.cost(m - e) - problem.cost(m + e)) / 2e-4 for e in 1e-4 * np.eye(9)]
        assert values == pytest.approx(falls, rel=1e-5)


@pytest.mark.parametrize(
    "settings",
    [{}, {"disturbance": "worst"}, {"metric": "primary-control"}, {"device_size": 5e-3}],
    ids=str,
)
def test_a_simulated_step_starts_within_the_rocof_limit_and_at_it_where_it_binds(settings):
    grid = real_grid("wecc240")
    # Neither bus is a site, so each step is shared out by the network.
    steps = {1002: 15.0, 4001: 20.0}
    assert not set(steps) & set(grid.labels)
    worst = gi.RocofLimit(steps, 1.0).rates(grid, grid.inertia).max()
    problem = limited(grid, **settings, rocof=gi.RocofLimit(steps, worst / 3))
    solution = problem.solve(starts=1)
    first = [
        gi.simulate(grid, solution.inertia, step={bus: -p}).rocof[0] for bus, p in steps.items()
    ]
    rates = np.abs(first).max(axis=0) / problem.rocof.limit
    assert rates.max() <= 1 + 1e-9
    binding = np.array(solution.binding) == "RoCoF"
    assert binding.any()
    # With whole devices, a site is at the limit if one device fewer would break it.
    fewer = 1 - settings.get("device_size", 0) / solution.inertia[binding]
    assert (rates[binding] >= fewer - 1e-6).all()
    assert "metric" not in settings or solution.status == "optimal"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 250}, r"takes 55\.538.*bus 4 \(42\.78.*bus 10 \(12\.757.*short by 40\.38"),
        ({"upper": 45.0}, r"caps .* fall short at bus 4 \(5 .*bus 10 \(5 "),
        ({"eligible": [4]}, "eligible buses fall short at bus 10"),
        ({"max_sites": 1}, "needs inertia at bus 4.*Allow 2"),
        ({"budget": 295, "device_size": 20.0}, "whole devices.*takes 80 "),
    ],
)
def test_a_rocof_limit_that_cannot_be_met_says_how_much_it_takes_and_where(settings, message):
    with pytest.raises(gi.InfeasibleError, match=message):
        gi.Problem(GRID, rocof=gi.RocofLimit({4: 100 * np.pi, 10: 100 * np.pi}, 1.0), **settings)
