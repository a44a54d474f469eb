"""Each example runs as a script, and what it computes is true."""

import runpy

import numpy as np
import pytest
from scipy import optimize

from support import ROOT, scipy_h2, scipy_site_costs

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        found = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert capsys.readouterr().out.strip()
        assert not list(tmp_path.iterdir())
        return found

    return run


def test_every_example_has_a_test():
    tests = [name for name in globals() if name.startswith("test_")]
    for path in EXAMPLES.glob("*.py"):
        assert any(name.startswith(f"test_{path.stem}_") for name in tests), path.name


def test_exact_case_is_water_filling(run):
    found = run("exact_case")
    existing, solution = found["grid"].inertia, found["solution"]
    v = np.array([0, 0.2, 0.5, 0, 0, 0.3, 0, 0, 0])
    level = optimize.brentq(lambda t: np.maximum(t * np.sqrt(v), existing).sum() - 405, 0, 1e4)
    filled = np.maximum(level * np.sqrt(v), existing)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx((v / filled).sum() / 2, rel=1e-6)
    assert solution.inertia == pytest.approx(filled, rel=1e-3)


def test_custom_metric_gets_an_allocation_of_its_own(run):
    found = run("custom_metric")
    grid, solution = found["grid"], found["solution"]

    def cost(m):
        return scipy_site_costs(grid, m, found["angle"], 0.1 * np.eye(9)[4]).mean()

    assert solution.cost == pytest.approx(cost(solution.inertia), rel=1e-8)
    assert solution.cost < 0.99 * min(cost(found["usual"].inertia), cost(grid.inertia))


def test_regional_quota_binds_and_its_dual_is_the_slope_of_the_cost(run):
    found = run("regional_quota")
    solution = found["solution"]
    assert solution.inertia[:2].sum() == pytest.approx(60, rel=1e-7)
    assert found["dual"] > 1e-5
    slope = (solution.cost - found["eased"].cost) / found["step"]
    assert found["dual"] == pytest.approx(slope, rel=2e-3)


def test_price_per_bus_equals_the_worth_of_inertia_wherever_a_bus_is_free_to_choose(run):
    found = run("price_per_bus")
    grid, solution = found["grid"], found["solution"]
    m, prices = solution.inertia, np.array([found["prices"][bus] for bus in grid.labels])
    worth = -optimize.approx_fprime(m, lambda m: scipy_site_costs(grid, m).mean(), 1e-5)
    idle, full = m < grid.inertia * (1 + 1e-6), m > 4 * grid.inertia * (1 - 1e-6)
    free = ~idle & ~full
    assert free.any() and idle.any()
    assert worth[free] == pytest.approx(prices[free], rel=1e-3)
    assert (worth[idle] < prices[idle]).all() and (worth[full] > prices[full]).all()
    assert solution.objective == pytest.approx(solution.cost + prices @ solution.added)


def test_own_callbacks_reach_the_optimum_of_the_built_in_cost(run):
    found = run("own_callbacks")
    assert found["check"].ok
    assert found["solution"].warnings == ()
    assert found["solution"].cost == pytest.approx(found["problem"].solve().cost, rel=1e-6)


def test_new_solver_solves_both_cases_in_the_benchmark(run):
    rows = run("new_solver")["result"].rows
    own = rows[rows.solver == "projected-gradient"].set_index("case")
    assert own.status.to_dict() == {"general": "solved", "exact": "solved"}
    # With a uniform disturbance the exact optimum levels the nine sites, at 45 each.
    assert own.objective["exact"] == pytest.approx(1 / 90, rel=1e-6)
    assert own.evaluations["exact"] > 3


def test_inertia_against_damping_finds_that_damping_wins(run):
    found = run("inertia_against_damping")
    grid, solution, costs = found["grid"], found["solution"], found["costs"]
    assert costs["both"] < costs["damping"] < costs["inertia"] < solution.base_cost
    theirs = scipy_h2(grid, solution.inertia, solution.damping, np.eye(9) / 9)
    assert solution.cost == pytest.approx(theirs, rel=1e-8)


def test_forming_against_following_loses_more_as_the_measurement_slows(run):
    _, *following = (s.cost for s in run("forming_against_following")["solutions"].values())
    assert following == sorted(set(following))


def test_correlated_wind_costs_what_scipy_finds(run):
    found = run("correlated_wind")
    grid, solution = found["grid"], found["solutions"][0.9]
    farms = np.eye(9)[[grid.index(4), grid.index(8)]]
    wind = farms.T @ [[0.5, 0.45], [0.45, 0.5]] @ farms
    assert solution.cost == pytest.approx(
        scipy_h2(grid, solution.inertia, grid.damping, wind), 1e-8
    )
    assert solution.cost < solution.problem.cost(found["solutions"][0.0])


def test_bounded_peak_gain_binds_at_a_cost(run):
    found = run("bounded_peak_gain")
    solution = found["solution"]
    assert found["peak_gain"](solution.inertia) == pytest.approx(found["bound"], rel=1e-5)
    assert solution.cost > found["free"].cost and solution.prices["H∞"] > 0


def test_retirement_sweep_in_a_short_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = (ROOT / "cases" / "data" / name for name in ("kundur.raw", "kundur-full.dyr"))
    example = runpy.run_path(str(EXAMPLES / "retirement_sweep.py"))["retirement_sweep"]
    sweep = example(*files, "2", 0.8, points=2)
    assert [solution.price > 0 for solution in sweep.solutions] == [False, True]
    assert sweep.first_failure.inertia < 22815 and (tmp_path / "retirement.png").exists()
