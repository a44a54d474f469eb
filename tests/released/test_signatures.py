"""Every released call still takes its arguments, in their order and with their defaults."""

import inspect

import pytest

import gridinertia as gi
from gridinertia.bench_kernel import bench_kernel

RUNNING = "options=None, jobs=None, scheduler=None"
SIGNATURES = {
    "load": "case, dynamics=None, *, network=None, machines=None, typical_h=None, island=None,"
    "damping_floor=1.0, droop_as_damping=True, frequency=None, lines=None",
    "save": "grid, path",
    "generate": "sites, *, seed=0, damping='typical'",
    "Grid": "laplacian, inertia, damping, labels=None, *, network='lossless', classical=None,"
    "conductance=None, name='', names=None, areas=None, ratings=None, base_mva=None,"
    "frequency=None",
    "Problem": "grid, disturbance=None, metric='local', budget=None, upper=None, sparsity=0.0,"
    "max_sites=None, *, eligible=None, area_budgets=None, device_size=None, rocof=None,"
    "kernel='auto'",
    "Problem.check_derivatives": "self, callbacks, inertia=None",
    "Problem.formulate": "self, kind='pyomo', *, callbacks=None",
    "Problem.solve": "self, solver='auto', starts=None, seed=0, time_limit=None, callbacks=None,"
    f"*, start=None, {RUNNING}",
    "Metric": "angle=None, frequency=None, kinetic=0.0",
    "WorstCase": "total=None, *, upper=None, polytope=None, scenarios=None",
    "RocofLimit": "steps, limit",
    "RocofLimit.rates": "self, grid, inertia",
    "Solution.plot": "self, ax=None, *, kind='allocation'",
    "Solution.save": "self, path",
    "sweep": "problem, *, sparsity=None, budget=None, max_sites=None, solver='auto', starts=None,"
    f"seed=0, time_limit=None, {RUNNING}",
    "simulate": "grid, inertia=None, *, impulse=None, step=None, noise=None, duration=None,"
    "samples=None, seed=0",
    "spectrum": "grid, inertia=None",
    "bench_solvers": "out, *, cases=None, solvers=None, suite='default', seed=0, time_limit=20.0,"
    "jobs=None, scheduler=None, progress=None",
    "Callbacks": "cost=None, gradient=None, hessian=None, *, site_costs=None, jacobian=None",
    "Solver.solve": "self, program, options",
    "Attempt": "x, success, message='', iterations=0",
    "solver_names": "",
}


def assert_takes(function, released):
    """Later releases may add arguments, if they are optional and come after these."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    ordered = [name for name, p in old.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert list(new)[: len(ordered)] == ordered
    for name, p in old.items():
        assert new[name].kind in (p.kind, p.POSITIONAL_OR_KEYWORD), name
        assert p.default is p.empty or new[name].default == p.default, name
    inspect.signature(function).bind(**{n: None for n, p in old.items() if p.default is p.empty})


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_keeps_its_arguments(name):
    first, _, method = name.partition(".")
    found = getattr(gi, first)
    assert first in gi.__all__
    assert_takes(getattr(found, method) if method else found, SIGNATURES[name])


def test_the_kernel_benchmark_keeps_its_arguments():
    assert_takes(bench_kernel, "grids=None, *, sizes=(100, 500, 1500), repeats=5")


@pytest.mark.parametrize("kind", ["pyomo", "cvxpy"])
def test_a_formulation_is_solved_like_a_problem(problem, kind):
    assert_takes(
        problem.with_(metric="primary-control").formulate(kind).solve,
        f"solver='auto', starts=None, seed=0, time_limit=None, *, start=None, {RUNNING}",
    )


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0]
)
def test_a_changed_signature_would_be_noticed(changed):
    with pytest.raises((AssertionError, TypeError)):
        assert_takes(changed, "a, b=1")
