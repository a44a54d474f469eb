"""The suites beside the default one, and cases that are not the paper's."""

import numpy as np
import pytest

import gridinertia as gi
from gridinertia.toolkit.bench.rugged import rugged_problem
from gridinertia.toolkit.bench.suite import SUITES, Instance, Suite


def test_the_rugged_suite_is_as_it_is_described():
    problems = list(SUITES["rugged"].problems(0).values())
    assert len(problems) == 500
    assert {len(problem.grid) for problem in problems} == set(range(3, 13))
    struck = [np.count_nonzero(problem.disturbances.patterns) for problem in problems]
    assert struck.count(1) == 167
    assert rugged_problem(0, 7).budget == problems[7].budget != rugged_problem(1, 7).budget


def test_a_suite_brings_its_own_solvers_and_starts(tmp_path, monkeypatch):
    rugged = SUITES["rugged"]
    one = Suite(lambda seed: {"one": rugged_problem(seed, 0)}, 40, rugged.blind, rugged.solvers)
    monkeypatch.setitem(SUITES, "rugged", one)
    result = gi.bench_solvers(tmp_path, suite="rugged", jobs=1, time_limit=200)
    assert list(result.rows.solver) == ["default", "scipy/slsqp"]
    assert result.rows.starts[1] == rugged.starts == 40
    assert list(result.summary.beaten) == [0, 0]
    assert list(result.summary.total_time_s) == list(result.rows.time_s)


def with_devices(model="governors", **device):
    devices = gi.GridForming([6, 7, 9], **device)
    return gi.Problem(gi.load("kundur", model=model), devices=devices, budget=200)


def test_devices_are_benchmarked_with_and_without_a_code(tmp_path):
    code = gi.GridCode(events=[gi.Step(7, mw=100)], nadir=1.0)
    cases = {"plain": with_devices(), "code": with_devices().with_(code=code)}
    result = gi.bench_solvers(
        tmp_path, suite=None, cases=cases, solvers=["default", "slsqp"], jobs=1, time_limit=200
    )
    assert list(result.rows.status) == ["solved"] * 4
    assert list(result.rows.objective) == pytest.approx([cases["plain"].solve().cost] * 4, rel=1e-5)


def test_a_fingerprint_tells_devices_models_and_codes_apart():
    codes = [gi.GridCode(events=[gi.Step(7, mw=mw)], nadir=1.0) for mw in (100, 200)]
    problems = [with_devices(), with_devices(h=4), with_devices("swing")]
    problems += [with_devices().with_(code=code) for code in codes]
    prints = [Instance("case", problem).fingerprint() for problem in [*problems, with_devices()]]
    assert len(set(prints)) == len(problems)
    assert prints[0] == prints[-1]
