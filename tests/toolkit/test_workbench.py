"""The experiments that follow the paper, through the public interface."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize

import gridinertia as gi
from cli_support import answer, prose, run, scratch, write  # noqa: F401
from gridinertia.toolkit.bench.rugged import joint_cases
from support import detailed, random_grid, scipy_h2, scipy_site_costs

FAST = {"starts": 1, "jobs": 1}


def h2(system):
    return np.trace(
        system.C @ linalg.solve_continuous_lyapunov(system.A, -system.B @ system.B.T) @ system.C.T
    )


def problems():
    paper, full = gi.load("three-region"), detailed("kundur-full")
    kinds = [gi.GridForming([7]), gi.GridFollowing([9]), gi.Condenser([8])]
    yield gi.Problem(paper), 1.2 * paper.inertia
    yield gi.Problem(paper, damping_budget=40), 1.2 * np.r_[paper.inertia, paper.damping]
    yield gi.Problem(paper, devices=[gi.GridForming([2], 5, 3), gi.GridFollowing([4], 2)]), [1, 2]
    for model in ("swing", "governors", "detailed"):
        yield gi.Problem(full.with_(model=model), "loads"), 1.2 * full.inertia
        yield gi.Problem(full.with_(model=model), devices=kinds), [100, 50, 80]


@pytest.mark.parametrize("number", range(9))
def test_a_state_space_is_labelled_stable_and_has_the_cost_and_its_gradient(number):
    problem, x = list(problems())[number]
    system, x = problem.state_space(x), np.array(x, float)
    assert h2(system) == approx(problem.cost(x), 1e-8) and linalg.eigvals(system.A).real.max() < 0
    assert [len(set(names)) for names in (system.states, system.inputs, system.outputs)] == [
        *system.B.shape,
        len(system.C),
    ]
    step = 1e-4 * x * np.random.default_rng(number).random(len(x))
    difference = h2(problem.state_space(x + step)) - h2(problem.state_space(x - step))
    assert 2 * problem.gradient(x) @ step == approx(difference, 1e-5)


def test_it_converts_to_python_control_and_is_refused_where_there_is_no_one_system():
    control, problem = pytest.importorskip("control"), gi.Problem(gi.load("three-region"))
    system = problem.state_space().to_control()
    assert control.norm(system, 2) ** 2 == approx(problem.cost(problem.grid.inertia), 1e-8)
    for change in {"disturbance": "worst"}, {"grid": [problem.grid] * 2}:
        with pytest.raises(gi.InputError, match="no single state space"):
            problem.with_(**change).state_space()


@pytest.mark.parametrize("disturbance", ["uniform", "worst"])
def test_each_budget_has_its_price(disturbance):
    problem = gi.Problem(gi.load("three-region"), disturbance, budget=300, damping_budget=30)
    found = problem.solve(**FAST)
    assert found.damping.sum() == approx(30) and found.lower_bound is None
    for argument, name, step in (
        ("budget", "budget", 0.1),
        ("damping_budget", "damping budget", 0.01),
    ):
        eased = problem.with_(**{argument: problem.arguments[argument] + step})
        slope = (found.cost - eased.solve(**FAST, start=found).cost) / step
        assert found.prices.get(name, 0.0) == approx(slope, 0.02, abs=1e-9)


@pytest.mark.parametrize("number", [0, 1, 13])
def test_joint_placement_is_no_worse_than_slsqp_on_scipys_cost(number):
    problem = list(joint_cases(0).values())[number]
    found, grid, n = problem.solve(jobs=1), problem.grid, len(problem.grid)
    totals, v = [problem.budget, problem.arguments["damping_budget"]], np.diag(found.disturbance)
    low, rng = np.r_[grid.inertia, grid.damping], np.random.default_rng(0)
    for _ in range(4):
        other = optimize.minimize(
            lambda x: scipy_h2(grid, x[:n], x[n:], v) / found.cost,
            low * rng.uniform(1, 1.05, 2 * n),
            method="SLSQP",
            bounds=optimize.Bounds(low, problem.upper),
            constraints=optimize.LinearConstraint(np.kron(np.eye(2), np.ones(n)), ub=totals),
        )
        assert other.fun > 1 - 1e-5


def test_the_command_line_places_damping():
    found = answer(
        "solve three-region --damping-budget 40 --starts 1 --out a.html --out a.csv --out a.json"
    )
    for name in ("a.csv", "a.json"):
        assert answer(f"evaluate three-region --allocation {name}")["cost"] == approx(found["cost"])
        with pytest.raises(gi.InputError, match="adds damping too"):
            gi.Problem(gi.load("three-region")).cost(name)
    assert sum(site["damping"] for site in found["sites"]) == approx(40)
    assert "damping budget" in prose("solve three-region --damping-budget 40 --starts 1")


def test_a_constraint_binds_with_its_dual_and_is_checked_outside():
    def solved(most):
        row = gi.Constraint(lambda m: m @ m, lambda m: 2 * m, upper=most, name="size")
        return gi.Problem(gi.load("three-region"), budget=405, constraints=[row]).solve(**FAST)

    found = solved(12_000)
    assert found.inertia @ found.inertia == approx(12_000)
    assert found.prices["size"] == approx((found.cost - solved(12_010).cost) / 10, 0.01)
    assert "size" in found.problem.violations(1.01 * found.inertia)[-1]
    found.save("a.html")


def test_devices_meet_a_damping_limit_on_a_grid_of_sites():
    grid, devices = gi.load("three-region"), gi.GridForming(h=5, damping=10)
    least = 1.3 * gi.spectrum(grid).damping_ratio[gi.spectrum(grid).frequency > 0].min()
    found = gi.Problem(grid, devices=devices, code=gi.GridCode(damping=least)).solve(**FAST)
    modes = linalg.eigvals(found.problem.state_space(found).A)
    assert found.price > 0 and (-modes.real / abs(modes)).min() == approx(least, 0.02)
    found.save("a.html")


MINE = """
import gridinertia as gi
from scipy.optimize import approx_fprime

def differences(problem):
    cost = problem.with_(callbacks=None).cost
    return gi.Callbacks(cost, lambda m: approx_fprime(m, cost, 1e-7 * m))

negative = gi.Callbacks(lambda m: -1 - m[0] / 100, lambda m: [-0.01] + [0] * 8, objective="loss")
"""


def test_callbacks_reach_the_command_line_sweeps_and_the_benchmark():
    write("mine_too.py", MINE)
    line = "three-region --callbacks mine_too:differences --starts 1"
    assert answer(f"solve {line}")["cost"] == approx(
        answer("solve three-region --starts 1")["cost"], 1e-4
    )
    assert len(answer(f"sweep {line} --budget 300,400")["points"]) == 2
    rows = answer(
        f"bench solvers {line} --suite none --solver ipopt --jobs 1 --option max_iter=300"
    )["rows"]
    assert [row["status"] for row in rows] == ["solved"] * 2 and Path(
        "benchmark/profiles.png"
    ).exists()
    done = run("solve three-region --callbacks mine_too:negative --starts 1 --out a.html")
    assert "The loss falls by" in " ".join(done.stdout.split()) and "Warning" not in done.stderr


def test_a_callback_may_be_infinite_where_its_model_is_unstable():
    grid = random_grid(3)
    ours = gi.Problem(grid, budget=1.5 * grid.inertia.sum())
    best, rule = ours.solve(**FAST), ours.rules()["proportional"]

    def cost(m):
        return np.inf if np.allclose(m, rule, 0.02) else scipy_site_costs(grid, m).mean()

    found = ours.with_(callbacks=gi.Callbacks(cost, ours.gradient)).solve(starts=4, jobs=1)
    assert found.cost <= best.cost * (1 + 1e-6) and found.rule_costs["proportional"] is None
    found.save("a.json")
    assert str(found) and json.loads(Path("a.json").read_text())["cost"] == found.cost


def test_a_least_price_is_benchmarked_by_its_price():
    grid, code = gi.load("kundur", model="governors"), gi.GridCode(gi.Step(7, 200), nadir=0.25)
    cases = {"plan": gi.Problem(grid, devices=gi.GridForming([7]), code=code)}
    rows = gi.bench_solvers(
        "out", suite=None, cases=cases, solvers=["slsqp"], starts=1, jobs=1
    ).rows
    assert rows.objective[0] == approx(336.870, 1e-4)


def test_a_binding_matrix_inequality_has_its_dual():
    import cvxpy as cp

    form = gi.Problem(gi.load("three-region"), metric="primary-control", budget=405).formulate(
        "cvxpy"
    )
    form.constraints.append(held := cp.diag(form.variable[:2]) >> 60 * np.eye(2))
    assert form.solve().inertia[:2] == approx([60, 60], 1e-4) and np.trace(held.dual_value) > 0


def test_site_costs_have_their_places_and_an_edge_needs_its_weight():
    problem = gi.Problem(gi.load("kundur"), "loads")
    assert (
        problem.places == (1, 2, 3, 4, 7, 9) and len(problem.site_costs(problem.grid.inertia)) == 6
    )
    graph = pytest.importorskip("networkx").Graph([(1, 2, {"weight": 3.0}), (2, 3)])
    assert "The edge 2–3 has no weight" in gi.Grid(graph, [1] * 3, [1] * 3).warnings[0]


def test_a_start_at_the_optimum_takes_few_iterations():
    problem = gi.Problem(gi.load("three-region"), budget=405)
    cold = problem.solve("ipopt", **FAST)
    assert problem.solve("ipopt", **FAST, start=cold).iterations <= cold.iterations / 3


def test_the_command_line_plans_on_a_grid_of_sites():
    assert prose("plan three-region --mva 10 --starts 1 --out a.html").startswith(
        "Build 10.0 model"
    )
    found = answer("plan three-region --damping 4% --device-h 5 --device-damping 10 --starts 1")
    assert found["events_before"][0]["damping"] < 0.04 <= found["events"][0]["damping"] + 1e-7
