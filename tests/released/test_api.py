"""Grids, problems and solutions keep the members of docs/api.md, and their meanings."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gridinertia as gi
from support import scipy_site_costs

LAPLACIAN = np.array([[2.0, -2, 0], [-2, 5, -3], [0, -3, 3]])


def test_a_grid_holds_what_it_is_given():
    known = {"name": "mine", "base_mva": 100.0, "frequency": 50.0, "network": "classical"}
    rows = {"names": ["x", "y", "z"], "areas": [1, 1, 2], "ratings": [10, 20, 30]}
    matrices = {"classical": 2 * LAPLACIAN, "conductance": LAPLACIAN / 10}
    grid = gi.Grid(LAPLACIAN, [4, 1, 2], [1, 0.5, 2], **known, **rows, **matrices)
    assert (len(grid), grid.labels, grid.index(3)) == (3, (1, 2, 3), 2)
    assert {name: getattr(grid, name) for name in known} == known
    assert {name: list(getattr(grid, name)) for name in rows} == rows
    matrices |= {"laplacian": LAPLACIAN, "stiffness": 2 * LAPLACIAN}
    for name, values in (matrices | {"inertia": [4, 1, 2], "damping": [1, 0.5, 2]}).items():
        assert getattr(grid, name) == approx(values)
        assert not getattr(grid, name).flags.writeable
    assert grid.with_(network="lossless").stiffness == approx(LAPLACIAN)
    assert grid.with_(inertia=[5, 5, 5]).inertia.sum() == 15 > grid.inertia.sum()


def test_a_loaded_grid_has_units_shares_and_an_inventory(kundur):
    assert (kundur.unit, gi.load("two-area").unit) == ("MW·s", "model units")
    assert kundur.to_mws(kundur.inertia) == approx([5850, 5850, 5557.5, 5557.5])
    assert kundur.from_mws(5850) == approx(kundur.inertia[0])
    assert kundur.shares(7).sum() == approx(1) and kundur.shares(7).argmax() == 1
    assert kundur.assumptions and all(isinstance(line, str) for line in kundur.assumptions)
    assert len(kundur.inventory.totals) > 0 and len(kundur.inventory.skipped) == 0


def test_a_saved_grid_opens_whole(kundur):
    gi.save(kundur, "grid.json")
    again = gi.load("grid.json")
    assert "format_version" in json.loads(Path("grid.json").read_text(encoding="utf-8"))
    for name in ("labels", "laplacian", "classical", "inertia", "damping", "ratings", "areas"):
        assert np.array_equal(getattr(again, name), getattr(kundur, name))
    assert again.shares(7) == approx(kundur.shares(7))


@pytest.mark.parametrize(("damping", "unit"), [("typical", "MW·s"), ("light", "model units")])
def test_a_generated_grid_follows_its_seed(damping, unit):
    first, same, other = (gi.generate(8, seed=seed, damping=damping) for seed in (1, 1, 2))
    assert (len(first), first.unit) == (8, unit)
    assert list(first.inertia) == list(same.inertia) != list(other.inertia)


def test_a_problem_gives_the_cost_and_its_derivatives(problem, kundur):
    m = kundur.inertia * [1.5, 1, 1, 1]
    costs, step = scipy_site_costs(kundur, m), 1e-5 * np.eye(4)
    slopes = [scipy_site_costs(kundur, m + h) - scipy_site_costs(kundur, m - h) for h in step]
    jacobian = np.array(slopes).T / 2e-5
    bends = [problem.gradient(m + h) - problem.gradient(m - h) for h in step]
    assert problem.cost(m) == problem.cost({1: m[0]}) == approx(costs[0])
    assert problem.site_costs(m) == approx(costs)
    assert problem.site_jacobian(m) == approx(jacobian, rel=1e-4)
    cost, gradient = problem.cost_and_gradient(m)
    assert cost == approx(costs[0]) and gradient == approx(jacobian[0], rel=1e-4)
    assert problem.hessian(m) == approx(np.array(bends) / 2e-5, rel=1e-4)
    assert list(problem.disturbance_at(m)) == [1, 0, 0, 0]
    bounds = problem.bounds(m)
    assert bounds.paper_lower <= bounds.lower <= cost <= bounds.upper <= bounds.paper_upper
    for kernel in ("schur", "modal", "algorithm1"):
        assert problem.with_(kernel=kernel).cost(m) == approx(cost)


def test_a_problem_shows_its_settings(problem, kundur):
    rocof = gi.RocofLimit({7: 1.0}, 5.0)
    settings = {"budget": 2.0, "sparsity": 0.1, "max_sites": 2, "device_size": 0.05}
    changed = problem.with_(upper=2 * kundur.inertia, rocof=rocof, **settings)
    assert {name: getattr(changed, name) for name in settings} == settings
    assert changed.lower == approx(kundur.inertia) and changed.upper == approx(2 * kundur.inertia)
    assert (changed.rocof.limit, changed.grid.labels, changed.robust) == (5.0, (1, 2, 3, 4), False)
    assert set(kundur.assumptions) <= set(changed.assumptions)
    assert all(isinstance(text, str) for text in changed.describe().values())
    assert len(changed.describe()) > len(problem.describe())
    expected = abs(kundur.shares(7)) / (2 * np.pi * kundur.inertia)
    assert rocof.rates(kundur, kundur.inertia) == approx(expected)


def test_the_rules_meet_the_limits(problem, kundur):
    capped = problem.with_(upper=2 * kundur.inertia)
    assert {"uniform", "proportional"} <= set(capped.rules())
    assert "maximum capacity" in capped.with_(budget=None).rules()
    assert not any(capped.violations(m) for m in capped.rules().values())
    (broken,) = capped.violations(1.5 * kundur.inertia)
    assert isinstance(broken, str)


def test_each_metric_keeps_its_weights(kundur):
    m, none, ones = kundur.inertia, np.zeros((4, 4)), np.ones(4)
    for metric, angle, frequency in [
        ("local", kundur.laplacian, ones),
        ("global", np.eye(4) - 1 / 4, ones),
        ("losses", kundur.conductance, 0 * ones),
        ("frequency", none, ones),
        ("primary-control", none, kundur.damping),
        ("kinetic", kundur.laplacian, m),
        (gi.Metric(kundur.laplacian, 2 * ones, 3.0), kundur.laplacian, 2 + 3 * m),
    ]:
        costs = gi.Problem(kundur, metric=metric).site_costs(m)
        assert costs == approx(scipy_site_costs(kundur, m, angle, frequency))


def test_each_disturbance_keeps_its_strengths():
    grid = gi.Grid(LAPLACIAN, [4, 1, 2], [1, 0.5, 2], ratings=[10, 20, 70])
    g = scipy_site_costs(grid, grid.inertia)
    for disturbance, cost in [
        (None, g @ [0.1, 0.2, 0.7]),
        ("rating", g @ [0.1, 0.2, 0.7]),
        ("uniform", g.mean()),
        ("bus:3", g[2]),
        ({3: 2.0}, 2 * g[2]),
        ([1, 1, 1], g.sum()),
        ("worst", g.max()),
        (gi.WorstCase(2.0), 2 * g.max()),
        (gi.WorstCase(upper=0.5), np.sort(g)[1:].mean()),
        (gi.WorstCase(polytope=(np.eye(3), [1, 2, 3])), g @ [1, 2, 3]),
        (gi.WorstCase(scenarios=[{1: 1}, {3: 1}]), max(g[0], g[2])),
    ]:
        problem = gi.Problem(grid, disturbance)
        assert problem.cost(grid.inertia) == approx(cost)
        assert problem.disturbance_at(grid.inertia) @ g == approx(cost)
        assert problem.robust == (disturbance == "worst" or isinstance(disturbance, gi.WorstCase))


def test_a_solution_gives_the_allocation_and_its_worth(solution, problem, kundur):
    assert isinstance(solution, gi.Solution) and solution.problem.budget == problem.budget
    assert kundur.to_mws(solution.added) == approx([5000, 0, 0, 0], abs=1e-3)
    assert solution.inertia == approx(kundur.inertia + solution.added)
    assert list(solution.sites) == [1] and solution.binding[0] == "budget"
    assert solution.cost == approx(2.158064) and solution.objective == approx(solution.cost)
    assert solution.base_cost == approx(problem.cost(kundur.inertia))
    assert solution.lower_bound <= solution.cost
    assert list(solution.disturbance) == [1, 0, 0, 0]
    assert solution.value_before == approx(-problem.gradient(kundur.inertia))
    assert solution.value_after == approx(-problem.gradient(solution.inertia))
    assert solution.budget_price == solution.prices["budget"] == approx(solution.value_after[0])
    assert solution.rocof_price is None and solution.continuous_cost is None
    rules = {name: problem.cost(m) for name, m in problem.rules().items()}
    assert dict(solution.rule_costs) == approx(rules)


def test_a_solution_says_how_sure_it_is(solution, kundur):
    assert solution.status in ("locally_optimal", "optimal") and solution.message
    assert solution.solver == "pyomo/ipopt"
    assert solution.residual <= 1e-4 and solution.violation <= 1e-8 and not solution.false_claim
    assert (solution.seed, solution.starts, solution.starts_at_best) == (0, 2, 2)
    assert solution.iterations > 0 and solution.evaluations > 0
    assert min(solution.build_time, solution.solve_time, solution.check_time) >= 0
    assert set(kundur.assumptions) <= set(solution.assumptions)
    assert all(isinstance(line, str) for line in solution.warnings)
    other, classical = solution.classical, gi.Problem(kundur.with_(network="classical"), "bus:1")
    assert other.before == approx(classical.cost(kundur.inertia))
    assert other.after == approx(classical.cost(solution.inertia))
    assert other.carries_over and isinstance(other.summary, str)


def test_a_solution_gives_tables_plots_and_files(solution):
    assert list(solution.to_pandas().index) == [1, 2, 3, 4]
    assert solution.to_pandas()["added (MW·s)"].sum() == approx(5000)
    assert solution.to_dict()["sites"][0]["added"] == approx(5000)
    ax = solution.plot()
    assert ax.has_data() and solution.plot(ax, kind="site-costs") is ax
    marks = {"json": b"{", "csv": b"bus,", "html": b"<!", "png": b"PNG", "svg": b"<", "pdf": b"PDF"}
    for ending, mark in marks.items():
        solution.save(f"answer.{ending}")
        assert mark in Path(f"answer.{ending}").read_bytes()[:8]


def test_the_planning_limits_hold(problem, kundur):
    def added(**limits):
        return kundur.to_mws(problem.with_(**limits).solve(starts=1).added)

    spare = kundur.from_mws(1000)
    area = {kundur.areas[0]: kundur.inertia[:2].sum() + spare}
    assert added(upper={1: kundur.inertia[0] + spare})[0] == approx(1000)
    assert added(area_budgets=area)[:2].sum() == approx(1000)
    assert np.flatnonzero(added(disturbance="uniform", eligible=[3])).tolist() == [2]
    assert np.count_nonzero(added(disturbance="uniform", max_sites=2)) == 2
    whole = problem.with_(device_size=2 * spare).solve(starts=1)
    assert kundur.to_mws(whole.added) == approx([4000, 0, 0, 0])
    assert whole.continuous_cost == approx(2.158064)
    rocof = gi.RocofLimit({7: 7.0}, 1.2)
    safe = problem.with_(rocof=rocof).solve(starts=1)
    assert rocof.rates(kundur, safe.inertia).max() == approx(1.2) and safe.rocof_price > 0


def test_each_status_and_each_form_of_start(problem, solution):
    exact = problem.with_(metric="primary-control").solve()
    assert (exact.status, exact.solver) == ("optimal", "cvxpy/clarabel")
    assert exact.lower_bound == approx(exact.objective)
    assert problem.solve(time_limit=1e-9).status == "stopped"
    for start in (solution, solution.inertia, {1: solution.inertia[0]}, [solution]):
        assert problem.solve(start=start, starts=1, jobs=1).cost == approx(solution.cost)


def test_the_errors_are_value_errors(kundur):
    assert issubclass(gi.InputError, ValueError) and issubclass(gi.InfeasibleError, ValueError)
    with pytest.raises(gi.InputError):
        gi.load("absent.raw")
    with pytest.raises(gi.InfeasibleError):
        gi.Problem(kundur, budget=kundur.inertia.sum() / 2).solve()


def test_warnings_and_progress_go_to_their_loggers(problem, caplog, capsys):
    with caplog.at_level(logging.INFO, "gridinertia.progress"):
        own = gi.Callbacks(lambda m: (1 / m).sum(), lambda m: -1 / m**2)
        solution = problem.solve(starts=2, callbacks=own)
    assert ("gridinertia", logging.WARNING, solution.warnings[0]) in caplog.record_tuples
    assert ("gridinertia.progress", logging.INFO) in [r[:2] for r in caplog.record_tuples]
    assert capsys.readouterr().out == ""
