import os
import socket

import numpy as np
import pyomo.environ as pyo
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gridinertia as gi
from gridinertia.solvers.workers import Workers
from support import limited

GRID = gi.load("three-region")
PROBLEM = gi.Problem(GRID, "bus:4", upper=4 * GRID.inertia)


def account(solution):
    return solution.inertia.tolist(), solution.starts_at_best, solution.evaluations


@pytest.mark.parametrize(
    "problem",
    [PROBLEM, limited(gi.generate(90)), PROBLEM.with_(metric="primary-control", max_sites=1)],
    ids=["schur", "modal", "cvxpy"],
)
def test_the_answer_is_the_same_however_many_workers_run(problem):
    assert account(problem.solve(starts=10, jobs=2)) == account(problem.solve(starts=10, jobs=1))


def test_an_edited_model_reaches_the_workers():
    formulation = PROBLEM.formulate("pyomo")
    formulation.model.bent = pyo.Constraint(expr=formulation.inertia[4] ** 2 <= 400)
    serial, parallel = (formulation.solve(starts=6, jobs=jobs) for jobs in (1, 2))
    assert account(serial) == account(parallel)
    assert parallel.inertia[2] == pytest.approx(20)


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_job_has_one_blas_thread(jobs):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2), Workers(jobs) as workers:
        assert list(workers.map(threads, [(), ()])) == [{1}, {1}]


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as running:
        yield running


def test_a_cluster_gives_the_same_answer_even_when_a_worker_dies(cluster, tmp_path):
    parent, marker = os.getpid(), tmp_path / "died"

    def cost(m):
        if os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return PROBLEM.cost(m)

    callbacks = gi.Callbacks(cost, PROBLEM.gradient)
    remote = PROBLEM.solve(starts=9, callbacks=callbacks, scheduler=cluster.scheduler_address)
    assert marker.exists()
    assert account(remote) == account(PROBLEM.solve(starts=9, callbacks=callbacks))


def test_a_sweep_on_a_cluster_is_the_local_one(cluster):
    remote, local = (
        gi.sweep(PROBLEM, sparsity=[0, 1e-4, 2e-4], starts=2, **where)
        for where in ({"scheduler": cluster.scheduler_address}, {"jobs": 1})
    )
    for first, second in zip(remote.solutions, local.solutions, strict=True):
        assert np.array_equal(first.inertia, second.inertia)


def test_a_scheduler_that_does_not_answer_is_named():
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(gi.InputError, match=f"No Dask scheduler answers at {address}"):
            PROBLEM.solve(scheduler=address)
