import pickle

import numpy as np
import pytest

import gridinertia as gi
from support import reference

GRID = gi.load("three-region")
ONES = np.ones((1, 9))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"metric": "primary_control"}, "Did you mean 'primary-control'"),
        ({"metric": "losses"}, "needs line resistances"),
        ({"metric": gi.Metric(angle=np.eye(9))}, "N·1 = 0.*bus 1"),
        ({"metric": gi.Metric(angle=-GRID.laplacian)}, "not positive semidefinite"),
        ({"metric": gi.Metric(frequency={4: -1})}, "negative at bus 4"),
        ({"metric": gi.Metric()}, "zero everywhere"),
        ({"disturbance": "unifrom"}, "Did you mean 'uniform'"),
        ({"disturbance": "rating"}, "needs machine ratings"),
        ({"disturbance": {13: 1.0}}, "Unknown bus 13. Did you mean 12"),
        ({"disturbance": "bus:13"}, "Did you mean 12"),
        ({"disturbance": {4: -1.0}}, "negative at bus 4"),
        ({"disturbance": {4: np.nan}}, "NaN at bus 4"),
        ({"disturbance": np.ones(3)}, "3 values.*9 sites"),
        ({"disturbance": np.zeros(9)}, "zero at every bus"),
        ({"disturbance": gi.WorstCase(-1.0)}, "negative"),
        ({"disturbance": gi.WorstCase(upper=0.0)}, "empty"),
        ({"disturbance": gi.WorstCase(scenarios=[])}, "empty"),
        ({"disturbance": gi.WorstCase(scenarios=[{1: 1}, {4: -1}])}, "Scenario 2.*negative"),
        ({"disturbance": gi.WorstCase(2.0, scenarios=["uniform"])}, "leave out total"),
        ({"disturbance": gi.WorstCase(polytope=(ONES, [-1]))}, "empty"),
        ({"disturbance": gi.WorstCase(polytope=(np.eye(9)[:8], np.ones(8)))}, "unbounded.*bus 12"),
        ({"disturbance": gi.WorstCase(polytope=(ONES, [1, 2]))}, "one row for each"),
        ({"sparsity": -1e-4}, "γ is negative"),
        ({"budget": np.nan}, "finite number"),
        ({"budget": "405"}, "finite number"),
        ({"upper": np.ones(2)}, "2 values"),
        ({"max_sites": 1.5}, "whole number"),
        ({"device_size": 0}, "zero"),
        ({"eligible": [3]}, "Unknown bus 3"),
        ({"eligible": []}, "empty"),
        ({"area_budgets": {7: 100}}, "Unknown area 7"),
        ({"kernel": "shur"}, "Did you mean 'schur'"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(settings, message):
    with pytest.raises(gi.InputError, match=message):
        gi.Problem(GRID, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "ipop"}, "Did you mean 'ipopt'"),
        ({"solver": "cvxpy"}, "N is not zero.*v/d is .* at bus 12 but .* at bus 6"),
        ({"solver": object()}, "must be a name"),
        ({"starts": 0}, "starts"),
        ({"seed": -1}, "seed"),
        ({"time_limit": 0}, "time limit"),
        ({"jobs": 0}, "jobs"),
        ({"start": [1.0, 2.0]}, "start has 2 values"),
    ],
)
def test_a_bad_solve_is_refused_with_its_cause(settings, message):
    with pytest.raises(gi.InputError, match=message):
        gi.Problem(GRID, budget=405).solve(**settings)


@pytest.mark.parametrize("metric", ["local", "primary-control"])
@pytest.mark.parametrize("settings", [{}, {"upper": {1: 100.0}}, {"max_sites": 2}])
def test_a_solve_needs_a_limit(metric, settings):
    with pytest.raises(gi.InputError, match="no limit"):
        gi.Problem(GRID, metric=metric, **settings).solve()


def test_costs_of_the_papers_allocations_and_rules_match_the_reference():
    for case in reference()["three-region"]["scenarios"]:
        upper = case["cap_factor"] and case["cap_factor"] * GRID.inertia
        problem = gi.Problem(GRID, case["disturbance"], budget=case["budget"], upper=upper)
        rule, key = ("uniform", "uniform_allocation_cost")
        if upper is not None:
            rule, key = ("maximum capacity", "max_capacity_cost")
        assert problem.cost(GRID.inertia) == pytest.approx(case["base_cost"], rel=1e-6)
        assert problem.cost(problem.rules()[rule]) == pytest.approx(case[key], rel=1e-6)
        paper = case.get("paper_inertia", {4: 177.3716})
        assert problem.cost(paper) == pytest.approx(case["paper_cost"], abs=5e-6)


def test_only_feasible_rules_are_offered():
    assert list(gi.Problem(GRID, budget=405, upper=4 * GRID.inertia).rules()) == ["proportional"]


def test_a_disturbance_is_taken_as_given():
    one, three = (gi.Problem(GRID, {4: v}).cost(GRID.inertia) for v in (1.0, 3.0))
    assert three == pytest.approx(3 * one)
    assert one == gi.Problem(GRID, "bus:4").cost(GRID.inertia)


def test_the_default_disturbance_is_reported():
    assert "uniform" in gi.Problem(GRID).assumptions[-1]
    assert "rating" in gi.Problem(gi.load("kundur")).assumptions[-1]
    assert gi.Problem(GRID, "uniform").assumptions == ()


def test_the_worst_case_gradient_is_that_of_the_worst_disturbance():
    problem = gi.Problem(GRID, gi.WorstCase(2.0))
    cost, gradient = problem.cost_and_gradient(GRID.inertia)
    fixed = gi.Problem(GRID, {4: 2.0})
    assert cost == pytest.approx(fixed.cost(GRID.inertia))
    assert gradient == pytest.approx(fixed.gradient(GRID.inertia))


def test_a_problem_does_not_follow_later_changes_to_its_arguments():
    upper = 2 * GRID.inertia
    problem = gi.Problem(GRID, upper=upper, rocof=gi.RocofLimit({4: 1.0}, 1.0))
    upper *= 2
    copy = pickle.loads(pickle.dumps(problem)).with_(sparsity=1e-4)
    assert np.array_equal(copy.upper, 2 * GRID.inertia)


def test_a_cost_does_not_depend_on_earlier_calls():
    grid = gi.generate(40)
    problem = gi.Problem(grid)
    first = problem.cost(grid.inertia)
    problem.cost(1.001 * grid.inertia)
    assert problem.cost(grid.inertia) == first


@pytest.mark.parametrize("once", [iter, lambda items: map(dict, items)])
def test_scenarios_that_can_be_read_only_once_are_kept(once):
    grid = gi.load("three-region")
    problem = gi.Problem(grid, gi.WorstCase(scenarios=once([{1: 1}, {4: 1}])))
    worst = problem.site_costs(grid.inertia)[[0, 2]].max()
    assert problem.with_(budget=300).with_(budget=400).cost(grid.inertia) == pytest.approx(worst)


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"budget": 30000}, True),
        ({"upper": 9000}, True),
        ({"area_budgets": {1: 15000, 2: 15000}}, True),
        ({"budget": 2, "device_size": 500}, True),
        ({"budget": 2, "upper": 1e9}, False),
    ],
)
def test_limits_that_seem_to_be_in_mws_draw_a_warning(settings, warned, caplog):
    solution = gi.Problem(gi.load("kundur"), **settings).solve(starts=1)
    assert ("from_mws" in " ".join(solution.warnings)) == ("from_mws" in caplog.text) == warned
