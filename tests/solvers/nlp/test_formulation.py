import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import gridinertia as gi

GRID = gi.load("three-region")
GENERAL = gi.Problem(GRID, budget=405)
EXACT = GENERAL.with_(metric="primary-control")


def with_quota(problem, kind, bound, at_least=False):
    formulation = problem.formulate(kind)
    north = formulation.inertia[1] + formulation.inertia[2]
    row = north >= bound if at_least else north <= bound
    if kind == "pyomo":
        row = formulation.model.north = pyo.Constraint(expr=row)
    else:
        formulation.constraints.append(row)
    return formulation, row


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
@pytest.mark.parametrize(("bound", "at_least"), [(60.0, False), (150.0, True)])
@pytest.mark.parametrize(
    ("problem", "kind"), [(GENERAL, "pyomo"), (EXACT, "pyomo"), (EXACT, "cvxpy")]
)
def test_a_quota_binds_and_its_dual_is_the_slope_of_the_optimum(
    problem, kind, bound, at_least, disturbance
):
    problem = problem.with_(disturbance=disturbance)
    formulation, row = with_quota(problem, kind, bound, at_least)
    solution = formulation.solve(starts=5)
    assert solution.inertia[:2].sum() == pytest.approx(bound, rel=1e-7)
    assert solution.status == ("optimal" if kind == "cvxpy" else "locally_optimal")
    below, above = (
        with_quota(problem, kind, bound + step, at_least)[0].solve(starts=1, start=solution).cost
        for step in (-0.05, 0.05)
    )
    assert formulation.dual(row) == pytest.approx((below - above) / 0.1, rel=2e-3)
    assert (formulation.dual(row) < 0) == at_least


def test_both_libraries_agree_on_an_edited_exact_case():
    (nlp, nlp_row), (conic, conic_row) = (with_quota(EXACT, k, 60.0) for k in ("pyomo", "cvxpy"))
    nlp.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    first, second = nlp.solve(starts=1), conic.solve()
    assert first.cost == pytest.approx(second.cost, rel=1e-8)
    assert second.lower_bound == pytest.approx(second.cost, rel=1e-8)
    assert nlp.dual(nlp_row) == pytest.approx(conic.dual(conic_row), rel=1e-4)
    # Each library's own place for results is filled, with its own sign.
    assert nlp.model.dual[nlp_row] == pytest.approx(-conic_row.dual_value, rel=1e-4)
    assert pyo.value(nlp.model.cost) == pytest.approx(conic.cost.value)
    assert pyo.value(nlp.inertia[4]) == pytest.approx(conic.inertia[4].value, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_an_edited_cvxpy_program_is_scaled_even_when_the_user_brings_the_budget(scale):
    grid = GRID.with_(inertia=GRID.inertia * scale)
    formulation = gi.Problem(grid, metric="primary-control").formulate("cvxpy")
    formulation.constraints.append(cp.sum(formulation.variable) <= 9e4 * scale)
    solution = formulation.solve()
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(0.5e-4 / scale, rel=1e-7)


def test_a_nonlinear_constraint_takes_effect_in_both_libraries():
    nlp, conic = EXACT.formulate("pyomo"), EXACT.formulate("cvxpy")
    nlp.model.ball = pyo.Constraint(expr=nlp.inertia[2] ** 2 + nlp.inertia[4] ** 2 <= 800)
    conic.constraints.append(cp.sum_squares(conic.variable[1:3]) <= 800)
    for solution in (nlp.solve(starts=2), conic.solve()):
        assert solution.inertia[1:3] == pytest.approx([20, 20], rel=1e-5)
    assert nlp.dual(nlp.model.ball) == pytest.approx(conic.dual(conic.constraints[-1]), rel=1e-3)


def test_a_kink_or_a_cone_stays_exact_in_cvxpy():
    formulation = EXACT.formulate("cvxpy")
    formulation.constraints += [
        cp.max(formulation.variable[:3]) <= 40,
        cp.SOC(cp.Constant(40 * 2**0.5), formulation.variable[3:5]),
    ]
    solution = formulation.solve()
    assert solution.status == "optimal"
    assert solution.inertia == pytest.approx([40] * 5 + [51.25] * 4, rel=1e-4)
    expected = 3 * (1 / 40**2 - 1 / 51.25**2) / 18
    assert formulation.dual(formulation.constraints[1]) == pytest.approx(expected, rel=1e-3)


def test_a_mutable_price_in_the_objective_is_read_at_each_solve():
    formulation = gi.Problem(GRID, "bus:4", "primary-control").formulate("pyomo")
    model = formulation.model
    model.price = pyo.Param(initialize=1e-4, mutable=True)
    model.objective.expr += model.price * sum(model.inertia.values())
    for price in (1e-4, 4e-4):
        model.price = price
        solution = formulation.solve(starts=2)
        assert solution.inertia[2] == pytest.approx((0.5 / price) ** 0.5, rel=1e-5)
        assert solution.objective == pytest.approx(solution.cost + price * solution.inertia.sum())
        assert solution.lower_bound is None


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_the_cost_can_be_a_constraint_and_an_added_variable_the_objective(disturbance):
    formulation = gi.Problem(GRID, disturbance, "primary-control").formulate("pyomo")
    model = formulation.model
    model.total = pyo.Var()
    model.sum = pyo.Constraint(expr=model.total == sum(model.inertia.values()))
    model.target = pyo.Constraint(expr=model.cost <= 1 / 90)
    model.objective.deactivate()
    model.saving = pyo.Objective(expr=1000 - model.total, sense=pyo.maximize)
    solution = formulation.solve(starts=2)
    assert solution.status == "locally_optimal"
    assert (model.total.value, solution.objective) == pytest.approx((405, 595), rel=1e-6)
    assert formulation.dual(model.target) == pytest.approx(405 * 90, rel=1e-4)


def test_fixed_variables_and_a_replaced_budget_take_effect():
    formulation = EXACT.formulate("pyomo")
    formulation.inertia[4].fix(100.0)
    formulation.model.budget.set_value(sum(formulation.inertia.values()) <= 900)
    solution = formulation.solve(starts=1)
    assert solution.inertia == pytest.approx(np.full(9, 100.0), rel=1e-5)
    assert solution.binding[:3] == ("budget", "budget", "cap")
    assert solution.budget_price == pytest.approx(1 / 18e4, rel=1e-4)
    formulation.model.budget.deactivate()
    with pytest.raises(gi.InputError, match="no limit"):
        formulation.solve()
    assert solution.lower_bound is None


@pytest.mark.parametrize("kind", ["pyomo", "cvxpy"])
@pytest.mark.parametrize("settings", [{"max_sites": 2}, {"device_size": 20.0}])
def test_an_added_constraint_holds_in_the_discrete_searches(kind, settings):
    problem = EXACT.with_(**settings)
    solution = with_quota(problem, kind, 140.0, at_least=True)[0].solve(starts=1)
    assert solution.inertia[:2].sum() >= 140 * (1 - 1e-8)
    assert not problem.violations(solution.inertia)


@pytest.mark.parametrize("kind", ["pyomo", "cvxpy"])
def test_constraints_in_conflict_are_named(kind):
    with pytest.raises(gi.InfeasibleError, match=r"budget, (north|constraints\[1\]) together"):
        with_quota(EXACT, kind, 400.0, at_least=True)[0].solve()


def test_a_nonlinear_constraint_that_nothing_meets_is_named():
    formulation = GENERAL.formulate("pyomo")
    formulation.model.dream = pyo.Constraint(expr=formulation.model.cost <= 0.01)
    with pytest.raises(gi.InfeasibleError, match="dream"):
        formulation.solve(starts=1)


def test_what_ipopt_cannot_take_is_refused_by_name():
    def refused(name, component, match):
        formulation = GENERAL.formulate("pyomo")
        model = formulation.model
        model.on = pyo.Var(within=pyo.Binary)
        model.add_component(name, component(model))
        with pytest.raises(gi.InputError, match=match):
            formulation.solve()

    refused("gate", lambda m: pyo.Constraint(expr=m.inertia[4] <= 8 + m.on), "on is an integer")
    refused(
        "steps",
        lambda m: pyo.Constraint(expr=pyo.floor(m.inertia[4]) <= 8),
        "steps uses a function",
    )
    refused("second", lambda m: pyo.Objective(expr=m.inertia[4]), "2 active objectives")
    refused("one", lambda m: pyo.SOSConstraint(var=m.inertia, sos=1), "one is a SOSConstraint")


def test_what_is_not_convex_is_refused_by_name():
    formulation = EXACT.formulate("cvxpy")
    formulation.constraints.append(cp.square(formulation.inertia[4]) >= 100)
    with pytest.raises(gi.InputError, match=r"constraints\[1\].*not a convex"):
        formulation.solve()
    formulation.constraints[1] = formulation.inertia[4] == cp.Variable(name="count", integer=True)
    with pytest.raises(gi.InputError, match="count is an integer"):
        formulation.solve()


def test_the_grey_box_speaks_pyomos_own_protocol():
    box = GENERAL.formulate("pyomo").model.h2.get_external_model()
    m = 1.5 * GRID.inertia
    box.set_input_values(m)
    box.set_output_constraint_multipliers([2.0])
    assert box.evaluate_outputs() == pytest.approx([GENERAL.cost(m)])
    assert box.evaluate_jacobian_outputs().toarray()[0] == pytest.approx(GENERAL.gradient(m))
    assert box.evaluate_hessian_outputs().toarray() == pytest.approx(
        np.tril(2 * GENERAL.hessian(m))
    )
