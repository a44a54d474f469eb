import cvxpy as cp
import numpy as np
import pytest

import gridinertia as gi

GRID = gi.load("three-region")
EXACT = gi.Problem(GRID, metric="primary-control", budget=405)
ONE_BUS = EXACT.with_(disturbance="bus:4")


def plain_optimum(objective, constraints=lambda x: [], upper=np.inf):
    """The same program in CVXPY alone, with the objective brought near 1."""
    x = cp.Variable(9, bounds=[GRID.inertia, upper])
    program = cp.Problem(cp.Minimize(100 * objective(x)), [cp.sum(x) <= 405, *constraints(x)])
    return program.solve("CLARABEL") / 100


def uniform_cost(x):
    return cp.sum(cp.inv_pos(x)) / 18


@pytest.mark.parametrize(
    "term",
    [
        lambda x: -1e-3 * cp.sqrt(x[0] - GRID.inertia[0]),
        lambda x: -1e-3 * cp.sqrt(x[0] - GRID.inertia[0]) + 1e-7 * x[0],
        lambda x: -1e-4 * cp.entr(x[0] - GRID.inertia[0]) - 1e-3 * x[0],
        lambda x: 1e-4 * cp.norm_inf(x),
        lambda x: cp.inv_pos(x[0] - 60),
    ],
)
def test_a_missing_slope_gives_no_false_proof(term):
    best = plain_optimum(lambda x: cp.inv_pos(x[2]) / 2 + term(x))
    formulation = ONE_BUS.formulate("cvxpy")
    formulation.objective = cp.Minimize(formulation.cost + term(formulation.variable))
    cut = formulation.solve("clarabel", options={"max_iter": 1})
    assert cut.status == "stopped"
    assert cut.objective > best
    assert cut.lower_bound is None or cut.lower_bound <= best
    assert formulation.solve().objective == pytest.approx(best, rel=1e-5)


def test_a_missing_slope_gives_no_bound_for_a_choice_of_sites():
    formulation = ONE_BUS.with_(max_sites=1).formulate("cvxpy")
    roots = cp.sum(cp.sqrt(formulation.variable - GRID.inertia))
    formulation.objective = cp.Minimize(formulation.cost - 1e-3 * roots)
    cut = formulation.solve("clarabel", options={"max_iter": 0})
    assert cut.status == "stopped"
    assert cut.lower_bound is None


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: cp.norm_inf(x) <= 44,
        lambda x: cp.cvar(x, 0.7) <= 44,
        lambda x: cp.NonNeg(60 - x[0] - x[1]),
        lambda x: cp.NonNeg(cp.sqrt(x[:2]) - 7.5),
        lambda x: cp.Zero(x[0] + x[1] - 60),
        lambda x: cp.ExpCone(x[1] / 10, cp.Constant(1), cp.Constant(20)),
        lambda x: cp.PowCone3D(x[0], x[1], cp.Constant(60), 0.3),
        lambda x: cp.bmat([[x[0], 60], [60, x[1]]]) >> 0,
    ],
)
def test_whatever_plain_cvxpy_solves_is_solved_twice_over(edit):
    best = plain_optimum(uniform_cost, lambda x: [edit(x)])
    formulation = EXACT.formulate("cvxpy")
    formulation.constraints.append(edit(formulation.variable))
    for solution in (formulation.solve(), formulation.solve()):
        assert solution.status == "optimal"
        assert solution.cost == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_a_constraint_without_a_slope_is_scaled_and_priced(scale):
    grid = GRID.with_(inertia=GRID.inertia * scale)
    formulation = gi.Problem(grid, metric="primary-control").formulate("cvxpy")
    formulation.constraints.append(cap := cp.norm_inf(formulation.variable) <= 44 * scale)
    assert formulation.solve().cost == pytest.approx(0.5 / (44 * scale), rel=1e-7)
    assert formulation.dual(cap) == pytest.approx(0.5 / (44 * scale) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("edit", "sign"),
    [
        (lambda pair: pair == 60, 1),
        (lambda pair: cp.Zero(pair - 60), 1),
        (lambda pair: cp.Zero(60 - pair), -1),
        (lambda pair: cp.NonNeg(60 - pair), -1),
    ],
)
def test_a_linear_cone_has_the_dual_of_its_equation(edit, sign):
    formulation = EXACT.formulate("cvxpy")
    formulation.constraints.append(row := edit(cp.sum(formulation.variable[:2])))
    formulation.solve()
    expected = (1 / (60 - GRID.inertia[0]) ** 2 - (7 / 345) ** 2) / 18
    assert formulation.dual(row) == pytest.approx(sign * expected, rel=1e-4)


def test_the_dual_of_a_curved_cone_is_refused():
    formulation = EXACT.formulate("cvxpy")
    formulation.constraints.append(cone := cp.SOC(cp.Constant(50), formulation.variable[:2]))
    formulation.solve()
    with pytest.raises(gi.InputError, match=r"constraints\[1\] is a cone"):
        formulation.dual(cone)
