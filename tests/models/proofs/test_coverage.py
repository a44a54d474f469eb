"""The swing model's closed forms and bounds are claimed only where they hold.

Each problem is one change away from an exact case, so a proof that overreached would be used.
"""

import numpy as np
import pyomo.environ as pyo
import pytest

import gridinertia as gi
from gridinertia.models.proofs.separable import separable_bound
from support import limited, random_grid, scipy_site_costs

KUNDUR, SMALL = gi.load("kundur"), random_grid(0, 3)
EXACT = {"metric": "primary-control"}


def detailed():
    pytest.importorskip("andes")
    return limited(KUNDUR.with_(model="detailed"), **EXACT)


def infinite_bus():
    laplacian = SMALL.laplacian + np.diag([1.0, 0, 0])
    return limited(gi.Grid(laplacian, SMALL.inertia, SMALL.damping, grounded=True), **EXACT)


UNCOVERED = {
    "classical network": lambda: limited(KUNDUR.with_(network="classical"), **EXACT),
    "governors": lambda: limited(KUNDUR.with_(model="governors"), **EXACT),
    "detailed": detailed,
    "infinite bus": infinite_bus,
    "devices": lambda: gi.Problem(KUNDUR, "rating", devices=gi.GridForming(), budget=200, **EXACT),
    "loads": lambda: limited(KUNDUR, "loads", **EXACT),
    "a bus and a rotor": lambda: limited(KUNDUR, {1: 1.0, 7: 1.0}, **EXACT),
    "a bus in a scenario": lambda: limited(
        KUNDUR, gi.WorstCase(scenarios=[{1: 1.0}, {7: 1.0}]), **EXACT
    ),
    "grid code": lambda: limited(KUNDUR, code=gi.GridCode(gi.Step(7, 100), rocof=5.0), **EXACT),
    "several grids": lambda: gi.Problem(
        [KUNDUR, KUNDUR.with_(damping=2 * KUNDUR.damping)], add="30%", **EXACT
    ),
}


def assert_unproved(solution):
    assert (solution.status, solution.lower_bound, solution.gap) == ("locally_optimal", None, None)
    assert any("no lower bound is known" in finding for finding in solution.findings)


def test_the_problem_that_the_others_depart_from_is_proved():
    assert limited(KUNDUR, **EXACT).solve().status == "optimal"
    assert limited(SMALL, **EXACT).formulate().solve(starts=1).status == "optimal"


@pytest.mark.parametrize("name", UNCOVERED)
def test_nothing_is_proved_of_another_cost(name):
    problem = UNCOVERED[name]()
    assert_unproved(problem.solve(starts=1, gap=0.01, check=False))
    assert separable_bound(problem.placement, problem.placement.limits) is None
    with pytest.raises(gi.InputError, match="swing model"):
        problem.bounds(problem.lower)
    with pytest.raises(gi.InputError, match="exact cases"):
        problem.formulate("cvxpy")


def test_nothing_is_proved_of_callbacks():
    problem = limited(SMALL, **EXACT)
    halved = gi.Callbacks(lambda m: problem.cost(m) / 2, lambda m: problem.gradient(m) / 2)
    assert_unproved(problem.solve(starts=1, gap=0.01, callbacks=halved))


def term_with_a_variable(model):
    model.rebate = pyo.Var(bounds=(0, 0.01))
    model.objective.expr -= model.rebate


LOOSENED = {
    "scaled cost": lambda model: model.cost.set_value(0.99 * model.cost.expr),
    "added term": term_with_a_variable,
    "no budget": lambda model: model.budget.deactivate(),
    "lower floor": lambda model: model.inertia[3].setlb(SMALL.inertia[2] / 2),
    "fixed below its floor": lambda model: model.inertia[3].fix(SMALL.inertia[2] / 2),
}


@pytest.mark.parametrize("name", LOOSENED)
def test_nothing_is_proved_of_a_live_model_with_another_objective_or_more_room(name):
    formulation = limited(SMALL, **EXACT).formulate()
    LOOSENED[name](formulation.model)
    assert_unproved(formulation.solve(starts=1, gap=0.01))


def test_nothing_is_proved_once_a_row_of_the_worst_case_is_dropped():
    formulation = limited(SMALL, "worst").formulate()
    next(iter(formulation.model.worst_case.values())).deactivate()
    assert_unproved(formulation.solve(starts=1, gap=0.01))


def test_a_bound_read_late_is_of_the_model_as_it_was_solved():
    problem = limited(SMALL)
    formulation = problem.formulate()
    solution = formulation.solve(starts=1)
    formulation.model.inertia[1].fix(SMALL.inertia[0])
    tightened = formulation.solve(starts=1)
    assert solution.lower_bound == problem.solve(starts=1).lower_bound
    assert solution.cost < tightened.lower_bound
    assert tightened.lower_bound <= scipy_site_costs(SMALL, tightened.inertia).mean()
