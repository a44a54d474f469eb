import numpy as np
import pytest

import gridinertia as gi

GRID = gi.load("three-region")
TARGET = GRID.inertia * np.linspace(1.1, 1.9, 9)
PROBLEM = gi.Problem(GRID, upper=4 * GRID.inertia)


def bowl(m):
    return 1 + ((m / TARGET - 1) ** 2).sum()


def slope(m):
    return 2 * (m / TARGET - 1) / TARGET


def test_ipopt_finds_the_optimum_of_the_users_cost():
    seen = []
    callbacks = gi.Callbacks(cost=lambda m: seen.append(m) or bowl(m), gradient=slope)
    solution = PROBLEM.solve(callbacks=callbacks, starts=3)
    assert solution.inertia == pytest.approx(TARGET, rel=1e-4)
    assert (solution.cost, solution.base_cost) == pytest.approx((1.0, bowl(GRID.inertia)))
    assert (solution.solver, solution.status) == ("pyomo/ipopt", "locally_optimal")
    assert solution.lower_bound is None
    assert "disagrees with our H2 cost" in solution.warnings[0]
    assert ((np.array(seen) >= PROBLEM.lower) & (np.array(seen) <= PROBLEM.upper)).all()


def test_the_users_hessian_is_called_and_the_penalty_is_added():
    calls = []
    callbacks = gi.Callbacks(bowl, slope, lambda m: calls.append(m) or np.diag(2 / TARGET**2))
    solution = PROBLEM.with_(sparsity=1e-3).solve(callbacks=callbacks, starts=1)
    assert len(calls) >= solution.iterations > 0
    assert solution.inertia == pytest.approx(TARGET - 1e-3 * TARGET**2 / 2, rel=1e-5)
    assert solution.cost == pytest.approx(bowl(solution.inertia))


def test_callbacks_force_the_nlp_and_draw_no_warning_when_they_agree():
    problem = gi.Problem(GRID, metric="primary-control", budget=405)
    solution = problem.solve(callbacks=gi.Callbacks(problem.cost, problem.gradient), starts=1)
    assert (solution.solver, solution.warnings) == ("pyomo/ipopt", ())
    assert solution.cost == pytest.approx(1 / 90, rel=1e-7)


def test_the_dual_uses_the_users_site_costs():
    a = np.linspace(1, 2, 9)
    callbacks = gi.Callbacks(site_costs=lambda m: a / m, jacobian=lambda m: np.diag(-a / m**2))
    solution = gi.Problem(GRID, "worst", budget=900).solve(callbacks=callbacks, starts=1)
    assert solution.inertia == pytest.approx(900 * a / a.sum(), rel=1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "trust-constr"])
@pytest.mark.parametrize("name", ["cost", "gradient"])
def test_a_callback_that_raises_mid_solve_surfaces_with_its_traceback(solver, name):
    functions, calls = {"cost": bowl, "gradient": slope}, []

    def faulty(m):
        calls.append(m)
        if len(calls) == 6:
            raise ZeroDivisionError("mine")
        return functions[name](m)

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        PROBLEM.solve(solver, callbacks=gi.Callbacks(**functions | {name: faulty}))
    assert caught.traceback[-1].name == "faulty"


@pytest.mark.parametrize(
    ("callbacks", "message"),
    [
        (gi.Callbacks(lambda m: np.nan, slope), "cost returned NaN"),
        (gi.Callbacks(lambda m: bowl(m) if bowl(m) > 1.1 else np.nan, slope), "cost returned NaN"),
        (gi.Callbacks(lambda m: None, slope), "not real numbers"),
        (gi.Callbacks(slope, slope), "single number"),
        (gi.Callbacks(bowl, lambda m: slope(m)[1:]), r"gradient returned shape \(8,\)"),
        (gi.Callbacks(bowl, lambda m: np.where(m < 29, np.nan, m)), "NaN for bus"),
        (gi.Callbacks(bowl, slope, slope), "hessian returned shape"),
        (gi.Callbacks(bowl), "needs the callbacks cost and gradient"),
        (gi.Callbacks(bowl, 3), "must be a function"),
    ],
)
def test_a_bad_value_from_a_callback_is_an_error_and_no_status(callbacks, message):
    with pytest.raises(gi.InputError, match=message):
        PROBLEM.solve(callbacks=callbacks)


def test_the_checker_passes_right_derivatives_and_names_a_wrong_entry():
    right = gi.Callbacks(PROBLEM.cost, PROBLEM.gradient, PROBLEM.hessian)
    assert PROBLEM.check_derivatives(right).ok
    bent = 1 + 0.01 * (np.arange(9) == 2)
    found = PROBLEM.check_derivatives(gi.Callbacks(bowl, lambda m: slope(m) * bent))
    assert (found.ok, found.callback, found.entry) == (False, "gradient", (4,))
    assert found.given == pytest.approx(1.01 * found.estimate)

    robust = PROBLEM.with_(disturbance="worst")
    for jacobian, ok in [
        (robust.site_jacobian, True),
        (lambda m: robust.site_jacobian(m).T, False),
    ]:
        callbacks = gi.Callbacks(site_costs=robust.site_costs, jacobian=jacobian)
        assert robust.check_derivatives(callbacks).ok is ok


@pytest.mark.parametrize("start", [None, TARGET])
def test_a_cost_whose_optimum_is_zero_converges(start):
    callbacks = gi.Callbacks(lambda m: bowl(m) - 1, slope)
    solution = PROBLEM.solve(callbacks=callbacks, starts=1, start=start)
    assert (solution.status, solution.false_claim) == ("locally_optimal", None)
    assert solution.inertia == pytest.approx(TARGET, rel=1e-4)
