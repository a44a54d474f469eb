"""The working set ends where no candidate outside it would help."""

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.solvers.search import pool
from gridinertia.toolkit.bench.devices import network


@pytest.fixture(autouse=True)
def few_at_a_time(monkeypatch):
    monkeypatch.setattr(pool, "_TOGETHER", 4)
    monkeypatch.setattr(pool, "_JOINING", 2)


@pytest.fixture(scope="module")
def problem():
    return gi.Problem(network(6), devices=gi.GridForming(), add="20%")


@pytest.mark.parametrize(
    "changes",
    [{}, {"upper": 25.0}, {"add": None, "sparsity": 1e-3}, {"kernel": "quadrature"}],
    ids=["budget", "caps", "penalty", "quadrature"],
)
def test_no_bus_outside_is_worth_its_price_and_all_together_do_no_better(
    problem, changes, monkeypatch
):
    problem = problem.with_(**changes)
    found = problem.solve(jobs=1)
    worth, unbuilt = -problem.with_(kernel="schur").gradient(found), found.amounts == 0
    assert found.status == "locally_optimal"
    assert unbuilt.any() and len(found.sites) > 2
    assert worth[unbuilt].max() <= (problem.sparsity or found.budget_price) * (1 + 1e-3)

    monkeypatch.setattr(pool, "_TOGETHER", 100)
    assert found.objective == pytest.approx(problem.solve(starts=1).objective, rel=1e-6)


def test_a_start_at_the_worst_bus_is_left_behind(problem):
    start = np.zeros(len(problem.upper))
    start[problem.gradient(start).argmax()] = problem.budget
    found = problem.solve(start=start, starts=1)
    assert found.cost == pytest.approx(problem.solve(jobs=1).cost, rel=1e-6)


def test_nothing_is_built_where_no_bus_is_worth_the_penalty(problem):
    found = problem.with_(add=None, sparsity=2 * np.abs(problem.gradient({})).max()).solve(jobs=1)
    assert not found.sites and found.cost == found.base_cost
