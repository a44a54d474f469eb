"""Callbacks, live models and solvers of one's own, as the manual's pages on them promise."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import optimize

import gridinertia as gi
from gridinertia.bench_kernel import bench_kernel

SOLVERS = (
    "pyomo/ipopt pyomo/ipopt-bfgs pyomo/ipopt-exact pyomo/ipopt-lbfgs scipy/slsqp "
    "scipy/trust-constr cvxpy/clarabel cvxpy/scs"
)


@pytest.mark.parametrize("name", SOLVERS.split())
def test_a_solver_answers_to_the_part_after_its_slash(problem, kundur, name):
    assert name in gi.solver_names()
    solution = problem.with_(metric="primary-control").solve(name.split("/")[1], starts=1)
    assert solution.solver == name
    assert solution.cost == approx(0.5 / kundur.from_mws(10850), rel=1e-4)


def test_callbacks_replace_the_cost(problem, kundur):
    own = gi.Callbacks(lambda m: (1 / m).sum(), lambda m: -1 / m**2, lambda m: np.diag(2 / m**3))
    level = np.full(4, problem.budget / 4)
    for solution in (
        problem.solve(callbacks=own, starts=1),
        problem.formulate(callbacks=own).solve(starts=1),
    ):
        assert solution.inertia == approx(level, rel=1e-4) and solution.lower_bound is None
        assert solution.cost == approx((1 / level).sum())
    by_site = gi.Callbacks(site_costs=lambda m: 1 / m, jacobian=lambda m: np.diag(-1 / m**2))
    worst = problem.with_(disturbance="worst").solve(callbacks=by_site, starts=1)
    assert worst.cost == approx(1 / level[0], rel=1e-5)


def test_the_check_of_derivatives_names_the_worst_entry(problem, kundur):
    assert problem.check_derivatives(gi.Callbacks(problem.cost, problem.gradient)).ok
    wrong = gi.Callbacks(problem.cost, lambda m: [2, 1, 1, 1] * problem.gradient(m))
    check = problem.check_derivatives(wrong, 1.1 * kundur.inertia)
    assert (check.ok, check.callback, check.entry) == (False, "gradient", (1,))
    assert check.given == approx(2 * check.estimate, rel=1e-4) and check.error > 0.1


def test_the_pyomo_model_keeps_its_parts(problem, kundur):
    area = kundur.areas[0]
    formulation = problem.with_(sparsity=0.01, area_budgets={area: 9.0}).formulate()
    model = formulation.model
    assert list(model.sites) == [1, 2, 3, 4] and formulation.inertia[1] is model.inertia[1]
    assert model.inertia[1].lb == approx(kundur.inertia[0])
    assert model.h2.get_external_model() is not None
    assert pyo.value(model.budget.upper) == approx(problem.budget)
    assert pyo.value(model.area_budget[area].upper) == 9
    model.quota = pyo.Constraint(expr=model.inertia[1] <= 0.4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solution = formulation.solve(starts=1)
    assert model.inertia[1].value == solution.inertia[0] == approx(0.4)
    assert pyo.value(model.cost) == approx(solution.cost)
    assert pyo.value(model.penalty) == approx(0.01 * solution.added.sum())
    assert pyo.value(model.objective) == approx(solution.objective)
    assert formulation.dual(model.quota) == approx(solution.value_after[0] - 0.01, rel=1e-4)
    assert model.dual[model.quota] == approx(-formulation.dual(model.quota))
    assert formulation.dual(model.area_budget) == {area: 0}
    worst = problem.with_(disturbance="worst").formulate("pyomo").model
    assert worst.chi.ctype is pyo.Var and worst.worst_case.ctype is pyo.Constraint


def test_the_cvxpy_program_keeps_its_parts(problem):
    program = problem.with_(metric="primary-control", sparsity=0.01).formulate("cvxpy")
    assert any(row is program.budget for row in program.constraints)
    quota = program.inertia[1] <= 0.4
    program.constraints.append(quota)
    program.objective = cp.Minimize(program.cost + 2 * program.penalty)
    solution = program.solve()
    assert solution.status == "optimal" and solution.cost == approx(0.5 / 0.4)
    assert program.variable.value == approx(solution.inertia)
    assert solution.objective == approx(solution.cost + 0.02 * solution.added.sum())
    assert program.dual(quota) == approx(0.5 / 0.4**2 - 0.02, rel=1e-4)
    assert quota.dual_value == approx(program.dual(quota))


class Sqp:
    name = "my-sqp"

    def solve(self, program, options):
        x, rows = program.start, len(program.low)
        assert x.shape == program.lower.shape == program.upper.shape == program.gradient(x).shape
        assert program.constraints(x).shape == program.high.shape == (rows,)
        assert not program.jacobian(x)[~np.asarray(program.jacobian_pattern, bool)].any()
        assert program.has_hessian and program.inertia(x).shape == (4,)
        hessian = program.hessian(x, np.zeros(rows))
        assert np.allclose(program.hessian(x, np.zeros(rows), factor=2.0), 2 * hessian)
        found = optimize.minimize(
            program.objective,
            x,
            jac=program.gradient,
            bounds=optimize.Bounds(program.lower, program.upper),
            constraints=optimize.NonlinearConstraint(
                program.constraints, program.low, program.high, jac=program.jacobian
            ),
            method="SLSQP",
            options={"ftol": 1e-10, **options},
        )
        return gi.Attempt(found.x, found.success, found.message, found.nit)


class Conic:
    name, formulation = "my-conic", "cvxpy"

    def solve(self, program, options):
        program.solve(cp.CLARABEL, **options)
        return gi.Attempt(None, program.status == "optimal")


def test_a_solver_of_ones_own_gets_the_program(problem, solution):
    own = problem.solve(Sqp(), starts=2, options={"maxiter": 50})
    assert own.solver == "my-sqp" and own.cost == approx(solution.cost)
    assert problem.with_(metric="primary-control").solve(Conic()).status == "optimal"
    attempt = gi.Attempt(None, False)
    assert (attempt.x, attempt.success, attempt.message, attempt.iterations) == (None, False, "", 0)


def test_a_solver_of_ones_own_enters_the_benchmark(problem, solution):
    lines = []
    result = gi.bench_solvers(
        "out",
        suite=None,
        cases={"mine": problem},
        solvers=[Sqp(), "absent", "clarabel"],
        jobs=1,
        progress=lines.append,
    )
    assert list(result.rows.status) == ["solved", "missing", "not applicable"] and lines
    assert result.rows.objective[0] == approx(solution.cost)
    assert "my-sqp" in list(result.summary.solver) and "my-sqp" in str(result)
    assert result.ratios("evaluations")["my-sqp"].tolist() == [1]
    ax = result.plot()
    assert ax.has_data() and result.plot(ax, measure="evaluations") is ax


def test_the_kernel_benchmark_gives_a_table(kundur):
    table = bench_kernel({"mine": kundur}, sizes=[], repeats=1).set_index("backend")
    assert table.time_s["auto"] > 0 and table.speedup_over_scipy["auto"] > 0
    assert table.gradient_error["auto"] < 1e-6
