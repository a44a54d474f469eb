"""The benchmark's table is complete and consistent. Its times are not judged here."""

import tracemalloc
from importlib import import_module
from importlib.util import find_spec

import pytest

import gridinertia as gi
from gridinertia.toolkit.bench import workloads
from gridinertia.toolkit.bench.kernel import bench_kernel
from support import random_grid

module = import_module("gridinertia.toolkit.bench.kernel")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(module, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(module, "_ALGORITHM1_SITES", 10)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)


def test_every_back_end_gets_the_same_answer_and_its_ratios():
    said = []
    table = bench_kernel(sizes=[36], repeats=1, progress=said.append)
    assert list(table.grid.unique()) == ["three-region", "generated-36"]
    ran = table[table.note == ""]
    assert len(said) == len(ran) == (11 if find_spec("slycot") else 9)
    assert (ran.peak_memory_mb > 0).all()
    assert not tracemalloc.is_tracing()
    others = ran[ran.backend != "schur"]
    assert (others.cost_error < 1e-8).all()
    assert (others.gradient_error < 1e-6).all()
    for _, rows in ran.groupby("grid"):
        scipy = rows.time_s[rows.backend == "scipy"].item()
        assert list(rows.speedup_over_scipy * rows.time_s) == pytest.approx([scipy] * len(rows))


def test_the_quadrature_and_the_peers_agree_on_a_loop_with_devices():
    table = bench_kernel({}, sizes=[], networks=[4], repeats=1).set_index("backend")
    assert set(table.index) == {"auto", "quadrature", "schur", "slicot", "scipy"}
    assert table.cost_error["scipy"] < 1e-9 and table.gradient_error["scipy"] < 1e-8
    assert 0 < table.cost_error["quadrature"] < 1e-4 and table.gradient_error["quadrature"] < 1e-3


def test_a_wrong_peer_shows_in_its_errors(monkeypatch):
    solve = workloads.solve_continuous_lyapunov
    monkeypatch.setattr(workloads, "solve_continuous_lyapunov", lambda a, q: 1.01 * solve(a, q))
    table = bench_kernel({"mine": random_grid(0)}, sizes=[], repeats=1).set_index("backend")
    assert table.cost_error["scipy"] == pytest.approx(0.01)
    assert table.gradient_error["scipy"] > 0.005


def test_a_missing_slycot_gets_a_row_with_the_reason(monkeypatch):
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    table = bench_kernel(sizes=[], repeats=1).set_index("backend")
    assert "pip install slycot" in table.note["slicot"]
    assert table.speedup_over_slicot.isna().all()


def test_a_back_end_that_would_take_too_long_gets_a_row_with_the_reason():
    table = bench_kernel({}, sizes=[101, 100], repeats=1, longest=1e-9)
    assert table.time_s[table.sites == 101].isna().all()
    assert "would take about" in table.note[table.backend == "scipy"].iloc[-1]


@pytest.mark.parametrize(
    "arguments",
    [
        {"repeats": 0},
        {"sizes": [0]},
        {"sizes": 100},
        {"networks": 100},
        {"sizes": [10**6]},
        {"grids": {"a": "kundur"}},
        {"grids": {}, "sizes": []},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(gi.InputError):
        bench_kernel(**arguments)
