import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import gridinertia as gi
from support import limited, random_grid

GRID = gi.load("three-region")
PROBLEM = gi.Problem(GRID, budget=405)


class Claims:
    """Reports success at whatever point `choose` picks."""

    name = "claims"

    def __init__(self, choose):
        self.choose = choose

    def solve(self, program, options):
        return gi.Attempt(self.choose(program), True)


@pytest.mark.parametrize("solver", gi.solver_names())
@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_every_solver_finds_the_known_optimum(solver, disturbance):
    problem = gi.Problem(GRID, disturbance, "primary-control", 405)
    solution = problem.solve(solver, starts=1, start=GRID.inertia)
    assert solution.solver == solver
    assert solution.cost == pytest.approx(1 / 90, rel=1e-6)
    assert solution.false_claim is None


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "trust-constr", "clarabel", "scs"])
def test_a_mistyped_option_is_an_error(solver, capfd):
    with pytest.raises(gi.InputError, match="max_itre"):
        PROBLEM.with_(metric="primary-control").solve(solver, options={"max_itre": 3})
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("solver", "option"), [("ipopt", "max_iter"), ("slsqp", "maxiter")])
def test_an_iteration_limit_passes_through_and_the_answer_says_so(solver, option):
    solution = PROBLEM.solve(solver, starts=1, options={option: 2})
    assert (solution.status, solution.iterations) == ("stopped", 2)
    assert "teration" in solution.message
    assert not PROBLEM.violations(solution.inertia)
    assert solution.cost < solution.base_cost


def test_a_success_outside_the_limits_is_refuted():
    solution = PROBLEM.solve(Claims(lambda program: 2 * program.start), starts=1)
    assert solution.status == "stopped"
    assert "breaks a limit" in solution.false_claim
    assert not PROBLEM.violations(solution.inertia)


def test_a_success_at_a_point_that_is_not_stationary_is_refuted():
    solution = PROBLEM.solve(Claims(lambda program: program.start), starts=1)
    assert solution.status == "stopped"
    assert "residual" in solution.false_claim


def test_a_success_with_no_point_is_an_error():
    with pytest.raises(gi.InputError, match="finite numbers"):
        PROBLEM.solve(Claims(lambda program: np.nan * program.start))


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_the_programs_derivatives_match_finite_differences(disturbance):
    def examine(nlp):
        x, weights = nlp.inside(0.2), np.linspace(1, 2, len(nlp.low))

        def differences(function):
            return optimize.approx_fprime(x, function, 1e-7)

        def lagrangian(x):
            return 3 * nlp.gradient(x) + weights @ nlp.jacobian(x)

        assert nlp.gradient(x) == pytest.approx(differences(nlp.objective), abs=1e-4)
        assert nlp.jacobian(x) == pytest.approx(differences(nlp.constraints), abs=1e-4)
        assert nlp.hessian(x, weights, 3.0) == pytest.approx(
            differences(lagrangian), rel=1e-3, abs=1e-3
        )
        return x

    formulation = limited(random_grid(1), disturbance).formulate("pyomo")
    model, m = formulation.model, formulation.inertia
    model.bent = pyo.Constraint(expr=m[1] * m[2] ** 2 <= 1e3)
    model.objective.expr = model.cost**2 + model.cost * m[3]
    assert formulation.solve(Claims(examine), starts=1).starts >= 1


def interrupted_at(call):
    calls = []

    def cost(m):
        calls.append(m)
        if len(calls) == call:
            raise KeyboardInterrupt
        return PROBLEM.cost(m)

    return gi.Callbacks(cost, PROBLEM.gradient)


@pytest.mark.parametrize("call", [1, 2, 3, 4, 9, 60])
def test_an_interrupt_keeps_the_best_point_so_far(call):
    solution = PROBLEM.solve(callbacks=interrupted_at(call))
    assert solution.status == "stopped"
    assert "interrupted" in solution.message
    assert not PROBLEM.violations(solution.inertia)
    assert solution.cost == pytest.approx(PROBLEM.cost(solution.inertia))
    assert solution.cost <= solution.base_cost


@pytest.mark.parametrize("callback", ["jacobianstructure", "hessianstructure", "objective"])
def test_ctrl_c_between_evaluations_is_kept_from_cyipopt(callback):
    """In its own process, since cyipopt may crash."""
    script = f"""
import signal, cyipopt, gridinertia as gi
usual, Problem, running = signal.getsignal(signal.SIGINT), cyipopt.Problem, []

class Pressed(Problem):
    def __init__(self, n, m, callbacks, *bounds):
        real = callbacks.{callback}
        def pressed(*arguments):
            if running and running.pop():
                try:
                    signal.raise_signal(signal.SIGINT)
                except KeyboardInterrupt:
                    print("cyipopt saw it")
                    raise
            return real(*arguments)
        callbacks.{callback} = pressed
        super().__init__(n, m, callbacks, *bounds)

    def solve(self, *arguments):
        running.append(True)
        return super().solve(*arguments)

cyipopt.Problem = Pressed
found = gi.Problem(gi.load("three-region"), add=100).solve(solver="ipopt", starts=3, jobs=1)
print(found.status, "interrupted" in found.message, signal.getsignal(signal.SIGINT) is usual)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "stopped True True\n"), done.stderr


def test_an_interrupt_during_the_check_keeps_the_finished_answer(monkeypatch):
    def interrupted(measure):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr("gridinertia.models.h2.swing.SwingCost.direct", interrupted)
    assert PROBLEM.solve(starts=1).cost == PROBLEM.solve(starts=1).cost


@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
@pytest.mark.parametrize("settings", [{}, {"max_sites": 3}, {"device_size": 2.0}])
def test_a_time_limit_covers_the_whole_solve(solver, settings, monkeypatch):
    # Each evaluation moves a made-up clock on by a second.
    clock = [0.0]
    for name in ("time", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: clock[0] + 1e9)

    def cost(m):
        clock[0] += 1
        return PROBLEM.cost(m)

    problem = PROBLEM.with_(**settings)
    solution = problem.solve(solver, time_limit=40, callbacks=gi.Callbacks(cost, PROBLEM.gradient))
    assert 25 < clock[0] <= 40
    assert solution.status == "stopped"
    assert "time limit" in solution.message
    assert not problem.violations(solution.inertia)
    assert solution.cost < solution.base_cost


@pytest.mark.parametrize("metric", ["local", "primary-control"])
def test_no_time_at_all_still_gives_a_feasible_answer(metric):
    problem = PROBLEM.with_(metric=metric)
    solution = problem.solve(time_limit=1e-9)
    assert solution.starts == 0
    assert solution.cost < solution.base_cost
    assert not problem.violations(solution.inertia)


@pytest.mark.parametrize("solver", [name for name in gi.solver_names() if "cvxpy" not in name])
def test_every_nlp_solver_converges_on_the_general_problem(solver):
    solution = PROBLEM.with_(disturbance="bus:4").solve(solver, starts=1, start=GRID.inertia)
    assert solution.status == "locally_optimal"
    assert solution.cost == pytest.approx(0.0290481, rel=1e-5)


def test_a_start_that_is_optimal_is_not_credited_to_a_solver_that_failed():
    solution = PROBLEM.with_(metric="primary-control").solve("clarabel", options={"max_iter": 1})
    assert solution.status == "optimal"
    assert "did not converge" in solution.message
