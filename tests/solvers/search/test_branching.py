import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import gridinertia as gi
from gridinertia.solvers.check import proof
from support import limited, random_grid, scipy_site_costs

PAPER = gi.Problem(gi.load("three-region"), budget=405)


def light(seed, n, disturbance, **limits):
    grid = random_grid(seed, n)
    grid = grid.with_(damping=grid.damping / 5)
    return limited(grid, disturbance, budget=2.2 * grid.inertia.sum(), **limits)


def scanned(problem, axes, keep=lambda m: True):
    """The least cost, by SciPy, over the feasible points of a lattice."""
    chosen = problem.placement.cost.disturbances
    points = [m for m in map(np.array, itertools.product(*axes)) if not problem.violations(m)]
    costs = [chosen.patterns @ scipy_site_costs(problem.grid, m) for m in points if keep(m)]
    return min(map(chosen.value, costs))


def dense(problem, count):
    return np.geomspace(problem.grid.inertia, problem.upper, count).T


@pytest.mark.parametrize("disturbance", ["uniform", "bus:1", "worst", gi.WorstCase(upper=0.6)])
def test_a_gap_is_closed_from_one_start_and_agrees_with_a_scan(disturbance):
    problem = light(3, 3, disturbance)
    solution = problem.solve(starts=1, start=problem.grid.inertia, gap=0.01)
    assert solution.gap <= 0.01
    assert (solution.status, solution.findings) == ("locally_optimal", ())
    assert solution.lower_bound <= scanned(problem, dense(problem, 7))


def test_branching_finds_what_one_start_misses():
    problem = light(8, 3, "bus:1")
    one = {"starts": 1, "start": problem.grid.inertia}
    assert problem.solve(**one, gap=0.01).cost < 0.97 * problem.solve(**one).cost


def test_only_a_gap_of_a_millionth_is_optimal():
    problem = light(0, 2, "uniform")
    assert problem.solve(gap=1e-4).status == "locally_optimal"
    solution = problem.solve(gap=1e-6)
    assert solution.status == "optimal"
    assert solution.lower_bound <= scanned(problem, dense(problem, 20))


def test_a_gap_is_closed_on_few_sites_and_on_whole_devices(monkeypatch):
    monkeypatch.setattr("gridinertia.solvers.search.units._ENUMERATION", 0)
    problem = light(3, 3, "uniform", max_sites=1)
    solution = problem.solve(gap=0.01)
    assert solution.gap <= 0.01
    assert solution.lower_bound <= scanned(problem, dense(problem, 8))

    problem = problem.with_(max_sites=None, device_size=2.0)
    solution = problem.solve(gap=0.001)
    best = scanned(problem, [m + 2.0 * np.arange(8) for m in problem.grid.inertia])
    assert 0.999 * solution.cost <= solution.lower_bound <= best


def test_a_linear_row_of_the_users_counts_and_a_curved_one_is_left_out():
    problem = light(3, 3, "uniform")
    formulation = problem.formulate("pyomo")
    x, m = formulation.inertia, problem.grid.inertia
    formulation.model.row = pyo.Constraint(expr=x[1] / m[0] + x[2] / m[1] + x[3] / m[2] <= 3.3)
    solution = formulation.solve(starts=2, gap=0.01)
    assert solution.gap <= 0.01
    assert solution.lower_bound > 1.01 * problem.solve(starts=2).cost
    assert solution.lower_bound <= scanned(
        problem, np.outer(m, np.linspace(1, 1.3, 6)), lambda y: (y / m).sum() <= 3.3
    )

    formulation.model.row.set_value(x[1] * x[2] * x[3] <= 1.3 * m.prod())
    solution = formulation.solve(starts=2, gap=0.01)
    assert solution.gap > 0.01
    assert "gap of 1% is not proved" in solution.warnings[0]


def test_branching_that_runs_out_of_time_or_of_boxes_keeps_its_bound(monkeypatch):
    plain = PAPER.solve(starts=1)
    monkeypatch.setattr(proof, "_BRANCHING", 81 * 300)
    ended = PAPER.solve(starts=1, gap=0.01)
    assert ended.status == "locally_optimal"
    assert plain.lower_bound < ended.lower_bound < 0.1452347
    assert "time limit" in ended.warnings[0]
    assert PAPER.solve(starts=1, gap=0.01, time_limit=1).status == "stopped"


def test_a_proved_gap_ends_the_search_and_a_large_grid_has_one_by_default(monkeypatch):
    problem = limited(gi.load("kundur"), "bus:1")
    assert problem.solve(gap=0.001).starts == 1
    assert problem.solve().starts > 1
    monkeypatch.setattr(proof, "_LARGE", 3)
    solution = problem.solve()
    assert solution.starts == 1
    assert solution.to_dict()["gap"] == solution.gap <= 0.001
    assert problem.solve(gap=0).starts > 1
    assert problem.solve(starts=3).starts == 3


def test_the_bound_is_not_tuned_until_it_is_read():
    solution = PAPER.solve(starts=1)
    assert "bound" not in vars(solution.deferred)
    assert solution.gap == pytest.approx(1 - solution.lower_bound / solution.cost)
    assert solution.gap < 0.3


def test_a_problem_with_no_bound_says_that_its_gap_is_not_proved():
    solution = limited(gi.load("kundur", network="classical")).solve(starts=1, gap=0.01)
    assert solution.gap is None
    assert "no lower bound is known" in solution.warnings[0]


@pytest.mark.parametrize("gap", [-0.1, 1, "1%", np.nan])
def test_a_gap_must_be_a_share(gap):
    with pytest.raises(gi.InputError, match="The gap"):
        PAPER.solve(gap=gap)
