import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401  (It loads a BLAS.)
from threadpoolctl import threadpool_info, threadpool_limits

import gridinertia as gi
from gridinertia.solvers.threads import blas_threads

# A first solve in each of two threads, while a third imports and prints.
SCRIPT = """
import os, sys, threading, time, warnings
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
import gridinertia as gi

def pools():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

def solve(grid):
    problem = gi.Problem(grid, budget=1.3 * grid.inertia.sum())
    found = problem.solve("ipopt", starts=3, options={"tol": 1e-6})
    return found.inertia.tolist(), found.evaluations

grids = gi.load("three-region"), gi.generate(40)
before, lines = pools(), 0
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(2) as threads:
    running = [threads.submit(solve, grid) for grid in grids]
    while not all(job.done() for job in running):
        assert getattr(sys.modules.get("scipy.stats", sys), "__spec__") is not None
        os.write(1, b".")
        lines += 1
        time.sleep(1e-4)
assert before.items() <= pools().items()
assert [job.result() for job in running] == [solve(grid) for grid in grids]
print(lines)
"""


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_two_solves_in_two_threads_give_their_own_answers_and_leave_the_process_alone(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    assert printed.count(".") == int(printed.lstrip(".")) > 0


def test_blas_keeps_one_thread_until_the_last_of_two_overlapping_blocks_ends():
    entered, overlapped, left = (threading.Event() for _ in range(3))

    def first():
        with blas_threads():
            entered.set()
            overlapped.wait(10)
        left.set()

    def second():
        entered.wait(10)
        with blas_threads():
            overlapped.set()
            left.wait(10)
            return counts()

    # Setting a count for good, from a thread that ends, leaves no thread in charge of it.
    with ThreadPoolExecutor(1) as setter:
        limit = setter.submit(threadpool_limits, 2).result()
    with limit:
        before = counts()
        with ThreadPoolExecutor(2) as threads:
            _, inside = threads.submit(first), threads.submit(second)
        assert 2 in before and inside.result() == {1} and counts() == before


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "trust-constr"])
@pytest.mark.filterwarnings("error")
def test_a_solver_neither_warns_nor_touches_the_filters_of_warnings(solver):
    problem, seen = gi.Problem(gi.load("two-area"), budget=25), []
    problem.solve(solver, starts=1)
    callbacks = gi.Callbacks(
        lambda m: seen.append(list(warnings.filters)) or problem.cost(m), problem.gradient
    )
    problem.solve(solver, starts=1, callbacks=callbacks)
    assert seen and all(filters == warnings.filters for filters in seen)


@pytest.mark.parametrize("options", [{"tol": -1.0}, {"tol": "small"}, {"mu_strategy": 1}])
def test_ipopt_prints_nothing_of_an_option_that_it_refuses(options, capfd):
    with pytest.raises(gi.InputError, match="refused"):
        gi.Problem(gi.load("two-area"), budget=25).solve("ipopt", options=options)
    assert capfd.readouterr() == ("", "")
