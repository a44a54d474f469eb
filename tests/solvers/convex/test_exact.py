import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridinertia as gi
from support import random_grid, scipy_site_costs, water_filling

BASE = gi.load("three-region")
WEIGHTS = np.array([1.0, 0.2, 3.0, 0.5, 2.0, 0.0, 1.5, 0.7, 0.1])


def exact_case(case, grid):
    """The problem's settings, the water filling's weights, and the cost at an allocation."""
    return {
        "primary": (
            {"disturbance": WEIGHTS, "metric": gi.Metric(frequency=3 * grid.damping)},
            np.sqrt(WEIGHTS),
            lambda m: 1.5 * WEIGHTS @ (1 / m),
        ),
        "ratio": (
            {"disturbance": 0.3 * grid.damping, "metric": gi.Metric(grid.laplacian, WEIGHTS)},
            np.sqrt(WEIGHTS),
            lambda m: 0.15 * (WEIGHTS @ (1 / m) + 8),
        ),
        "valley": (
            {"disturbance": gi.WorstCase(2.0), "metric": "primary-control"},
            np.ones(9),
            lambda m: 1 / m.min(),
        ),
    }[case]


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e2, 1e4, 1e6])
@pytest.mark.parametrize("cap", [3.0, np.inf])
@pytest.mark.parametrize("case", ["primary", "ratio", "valley"])
def test_each_exact_case_is_its_water_filling_at_any_scale(case, cap, scale):
    grid = BASE.with_(inertia=BASE.inertia * scale)
    settings, root, cost = exact_case(case, grid)
    problem = gi.Problem(grid, budget=405 * scale, upper=cap * grid.inertia, **settings)
    expected = water_filling(root, grid.inertia, problem.upper, problem.budget)
    solution = problem.solve()
    assert (solution.solver, solution.status) == ("cvxpy/clarabel", "optimal")
    assert solution.cost == pytest.approx(cost(expected), rel=1e-6)
    assert solution.lower_bound == pytest.approx(solution.cost, rel=1e-6)
    assert solution.inertia == pytest.approx(expected, rel=1e-4)
    assert solution.inertia.sum() <= problem.budget * (1 + 1e-12)

    # From the existing inertia, since the default start is the answer itself.
    forced = problem.solve("ipopt", starts=1, start=grid.inertia)
    assert (forced.solver, forced.status) == ("pyomo/ipopt", "optimal")
    assert forced.cost == pytest.approx(cost(expected), rel=1e-6)


@pytest.mark.parametrize("budget", [1e4, 1e6])
@pytest.mark.parametrize("case", ["primary", "valley"])
def test_a_budget_far_above_the_existing_inertia_is_exact_too(case, budget):
    settings, root, cost = exact_case(case, BASE)
    solution = gi.Problem(BASE, budget=budget, **settings).solve()
    assert solution.status == "optimal"
    expected = cost(water_filling(root, BASE.inertia, np.inf, budget))
    assert solution.cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_kinetic_energy_under_a_uniform_ratio_gets_nothing(solver):
    metric = gi.Metric(BASE.laplacian, kinetic=2.0)
    solution = gi.Problem(BASE, 0.5 * BASE.damping, metric, budget=405).solve(solver, starts=1)
    assert solution.status == "optimal"
    assert not solution.added.any()
    assert solution.cost == pytest.approx(0.25 * (2 * 9 + 8))
    assert solver == "ipopt" or "same for every allocation" in solution.message


def test_an_exact_case_is_known_by_its_data_and_not_its_name():
    even = BASE.with_(damping=np.full(9, 2.0))
    assert gi.Problem(even, "bus:4", "frequency", 405).solve().solver == "cvxpy/clarabel"
    assert gi.Problem(even, "uniform", "global", 405).solve().status == "optimal"
    nearly = even.with_(damping=2 + 1e-4 * np.arange(9))
    assert gi.Problem(nearly, "bus:4", "frequency", 405).solve(starts=1).solver == "pyomo/ipopt"


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_the_penalty_alone_sets_the_water_level(solver):
    solution = gi.Problem(BASE, WEIGHTS, "primary-control", sparsity=1e-4).solve(solver, starts=1)
    m = np.maximum(np.sqrt(WEIGHTS / 2e-4), BASE.inertia)
    assert solution.status == "optimal"
    expected = WEIGHTS @ (0.5 / m) + 1e-4 * (m - BASE.inertia).sum()
    assert solution.objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("metric", ["local", "primary-control"])
@pytest.mark.parametrize("limit", [{"budget": BASE.inertia.sum()}, {"upper": BASE.inertia}])
def test_limits_with_no_room_give_the_grid_as_it_is(metric, limit):
    solution = gi.Problem(BASE, metric=metric, **limit).solve()
    assert solution.status != "stopped"
    assert np.array_equal(solution.inertia, BASE.inertia)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_primary_control_is_proved_on_random_grids(seed, n):
    grid, rng = random_grid(seed, n), np.random.default_rng(seed)
    v, upper = rng.lognormal(0, 2, n), grid.inertia * rng.uniform(1, 5, n)
    budget = grid.inertia.sum() * rng.uniform(1, 4)
    solution = gi.Problem(grid, v, "primary-control", budget, upper).solve()
    m = water_filling(np.sqrt(v), grid.inertia, upper, budget)
    assert solution.status == "optimal"
    expected = v @ scipy_site_costs(grid, m, np.zeros((n, n)), grid.damping)
    assert solution.cost == pytest.approx(expected, rel=1e-6)
