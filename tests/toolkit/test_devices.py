"""Devices behind `Problem`: every limit and hook that inertia has works for them too."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import gridinertia as gi

BUSES = [1, 3, 5, 7, 8, 9, 11]


@pytest.fixture(scope="module")
def grid():
    return gi.load("kundur", model="governors")


@pytest.fixture(scope="module")
def problem(grid):
    return gi.Problem(grid, devices=gi.GridForming(BUSES), budget=300)


@pytest.fixture(scope="module")
def solution(problem):
    return problem.solve(check=False)


def slsqp(problem, entries, total=300.0, upper=None, penalty=0.0):
    """The least objective on these entries alone, from values of the cost and nothing else."""

    def objective(shares):
        x = np.zeros(len(problem.upper))
        x[list(entries)] = total * np.maximum(shares, 0)
        return problem.cost(x) + penalty * x.sum()

    return optimize.minimize(
        objective,
        np.full(len(entries), 0.9 / len(entries)),
        method="SLSQP",
        bounds=[(0, (upper or total) / total)] * len(entries),
        constraints={"type": "ineq", "fun": lambda shares: 1 - shares.sum()},
        options={"ftol": 1e-12},
    ).fun


def test_the_answer_is_in_mva_and_leaves_the_machines_alone(grid, problem, solution):
    assert solution.cost == pytest.approx(slsqp(problem, range(len(BUSES))), rel=1e-6)
    assert solution.mva.index.tolist() == BUSES
    assert solution.mva.sum() == pytest.approx(300) == solution.price
    assert np.array_equal(solution.inertia, grid.inertia)
    assert problem.cost(solution.mva.to_dict()) == pytest.approx(solution.cost, rel=1e-9)
    assert (solution.status, solution.lower_bound, solution.gap) == ("locally_optimal", None, None)
    assert solution.cost < min(solution.rule_costs["even"], solution.rule_costs["by load"])


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_sites_match_a_full_enumeration(grid, count):
    problem = gi.Problem(grid, devices=gi.GridForming(range(1, 12)), budget=300, max_sites=count)
    free = problem.with_(max_sites=None)

    def best_on(entries):
        def both(shares):
            x = np.zeros(11)
            x[entries] = 300 * np.maximum(shares, 0)
            cost, gradient = free.cost_and_gradient(x)
            return cost, 300 * gradient[entries]

        within = optimize.LinearConstraint(np.ones(count), 0, 1)
        settings = {"bounds": [(0, 1)] * count, "constraints": within, "options": {"ftol": 1e-9}}
        return optimize.minimize(both, np.full(count, 1 / count), jac=True, **settings).fun

    found = problem.solve(jobs=1)
    assert len(found.sites) <= count
    best = min(best_on(list(entries)) for entries in combinations(range(11), count))
    assert found.cost == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("max_sites", [None, 1])
def test_whole_units_match_a_full_enumeration(grid, max_sites):
    devices = gi.GridForming(range(1, 12))
    problem = gi.Problem(grid, devices=devices, budget=300, device_size=100, max_sites=max_sites)
    plans = {tuple(np.bincount(at, minlength=12)[:11]) for at in product(range(12), repeat=3)}
    allowed = [plan for plan in plans if np.count_nonzero(plan) <= (max_sites or 3)]
    found = problem.solve(jobs=1)
    assert found.cost == pytest.approx(min(problem.cost(100.0 * np.array(p)) for p in allowed))
    assert set(found.mva) <= {0, 100, 200, 300}
    assert found.continuous_cost <= found.cost * (1 + 1e-9)


def test_caps_areas_and_eligible_buses_hold(grid, problem):
    capped = problem.with_(upper=60).solve()
    assert capped.mva.max() <= 60 + 1e-9 and "cap" in capped.binding
    assert capped.cost == pytest.approx(slsqp(problem, range(len(BUSES)), upper=60), rel=1e-6)

    east = problem.with_(area_budgets={2: 20}).solve()
    assert east.mva[[3, 9, 11]].sum() == pytest.approx(20)

    two = problem.with_(eligible=[5, 8]).solve()
    assert set(two.sites) <= {5, 8}
    assert two.cost == pytest.approx(slsqp(problem, [2, 4]), rel=1e-6)


def test_the_penalty_is_per_mva(problem):
    found = problem.with_(budget=None, sparsity=3e-4).solve()
    assert found.objective == pytest.approx(found.cost + 3e-4 * found.mva.sum())
    best = slsqp(problem, range(len(BUSES)), total=2000, penalty=3e-4)
    assert found.objective == pytest.approx(best, rel=1e-6)


def test_the_budgets_price_is_the_slope_of_the_best_cost(problem, solution):
    more = problem.with_(budget=301).solve(start=solution, starts=1)
    assert solution.budget_price == pytest.approx(solution.cost - more.cost, rel=1e-2)


def test_a_worst_case_is_the_worst_of_its_scenarios(problem):
    scenarios = [{7: 1.0}, {9: 1.0}]
    found = problem.with_(disturbance=gi.WorstCase(scenarios=scenarios)).solve(starts=3)
    single = [problem.with_(disturbance=scenario) for scenario in scenarios]
    assert found.cost == pytest.approx(max(one.cost(found) for one in single), rel=1e-9)
    rivals = [max(one.cost(own.solve(starts=1)) for one in single) for own in single]
    assert found.cost <= min(rivals) * (1 + 1e-9) and found.cost < max(rivals)


def test_each_kind_has_its_own_rows_and_price(grid):
    battery = gi.GridForming([7, 9], price={7: 3.0, 9: 2.0}, name="battery")
    condenser = gi.GridForming([7, 9], h=6, damping=1, reactance=0.15, name="condenser")
    problem = gi.Problem(grid, devices=[battery, condenser], budget=400, upper=150)
    found = problem.solve()
    table = found.to_pandas()
    assert table["kind"].tolist() == ["battery"] * 2 + ["condenser"] * 2
    assert found.mva.to_dict() == pytest.approx(table["MVA"].groupby("bus").sum().to_dict())
    assert found.price == pytest.approx(table["MVA"] @ np.array([3.0, 2.0, 1.0, 1.0]))
    assert problem.cost([100, 0, 0, 0]) < problem.cost([0, 0, 100, 0])


def test_callbacks_replace_the_cost(problem):
    wanted = np.array([10.0, 0, 0, 80, 0, 40, 0])
    callbacks = gi.Callbacks(lambda x: 1 + ((x - wanted) ** 2).sum(), lambda x: 2 * (x - wanted))
    assert problem.check_derivatives(callbacks).ok
    found = problem.solve(callbacks=callbacks, starts=1)
    assert found.mva.to_numpy() == pytest.approx(wanted, abs=0.05)


def test_an_edit_to_the_live_model_holds_and_has_its_dual(problem):
    formulation = problem.formulate()
    model = formulation.model
    model.least = pyo.Param(initialize=100.0, mutable=True)
    model.tie = pyo.Constraint(expr=formulation.mva[7] + formulation.mva[9] >= model.least)
    found = formulation.solve(starts=2)
    assert found.mva[[7, 9]].sum() == pytest.approx(100)
    assert pyo.value(formulation.mva[9]) == pytest.approx(found.mva[9])
    dual, model.least = formulation.dual(model.tie), 100.5
    again = formulation.solve(start=found, starts=1)
    assert dual == pytest.approx((found.cost - again.cost) / 0.5, rel=2e-2) and dual < 0


def test_several_grids_cost_their_mean(grid, problem):
    other = grid.without(machines=[2])
    both = problem.with_(grid=[grid, other])
    found = both.solve(starts=2)
    costs = [problem.with_(grid=one).cost(found) for one in (grid, other)]
    assert found.cost == pytest.approx(np.mean(costs), rel=1e-9) and costs[0] != costs[1]
    assert found.cost == pytest.approx(slsqp(both, range(len(BUSES))), rel=1e-6)


def test_defaults_are_said_aloud(grid):
    problem = gi.Problem(grid, devices=gi.GridForming(), add="10%")
    assert problem.budget == pytest.approx(0.1 * (967 + 1767), rel=1e-3)
    said = " ".join(problem.assumptions)
    assert "'kinetic'" in said and "buses with load" in said and "No disturbance" in said
