"""Files that the release saved still open, and give what they gave."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import gridinertia as gi
from support import shared

ROWS = """case kind sites solver status objective best best_is gap violation time_s starts
    iterations evaluations note"""


@pytest.fixture(autouse=True)
def copies(scratch):
    for path in shared("released/68ae0c2").rglob("*.*"):
        copy = path.relative_to(shared("released/68ae0c2"))
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def keys(value, path=""):
    """The path of every key in a JSON value, but for those that are words for people."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if isinstance(value, dict) and path != "/problem":
        return {key for name, item in value.items() for key in keys(item, f"{path}/{name}")}
    return {path}


def lost(name, result):
    old, new = keys(json.loads(Path(name).read_text(encoding="utf-8"))), keys(result)
    return old - new


@pytest.mark.parametrize(
    ("name", "network", "cost"),
    [
        ("kundur.json", "lossless", 4.046112),
        ("kundur-classical.json", "classical", 4.506666),
        ("three-region.json", "lossless", 0.1596682),
    ],
)
def test_a_grid_gives_its_cost(name, network, cost):
    grid = gi.load(name)
    assert grid.network == network
    assert gi.Problem(grid, "uniform").cost(grid.inertia) == approx(cost)


def test_a_grid_opens_whole(answer, kundur):
    grid = gi.load("kundur.json")
    assert answer("inspect kundur.json")["inertia"] == approx(22815)
    assert (grid.names, grid.areas, grid.frequency) == (kundur.names, kundur.areas, 60)
    assert grid.shares(7) == approx(kundur.shares(7))
    assert grid.conductance == approx(kundur.conductance)
    assert grid.assumptions and grid.inventory.totals


@pytest.mark.parametrize("name", ["answer.json", "answer.csv", "evaluated.json", "evaluated.csv"])
def test_an_answer_is_an_allocation_and_a_start(answer, name):
    scored = answer(f"evaluate kundur --allocation {name} --disturbance bus:1")
    solved = answer(f"solve kundur --add 5000 --disturbance bus:1 --start-from {name} --starts 1")
    assert [scored["cost"], solved["cost"]] == approx([2.158064] * 2)
    assert not lost("evaluated.json", scored) and not lost("answer.json", solved)


def test_a_sweep_gives_the_same_keys_and_costs(answer):
    result = answer("sweep kundur --add 10%,20%")
    assert [point["cost"] for point in result["points"]] == approx([3.744312, 3.494619])
    assert not lost("sweep.json", result)


def test_a_benchmark_resumes_and_repeats_nothing(answer, table):
    runs = {path: path.read_bytes() for path in Path("bench/runs").rglob("*.json")}
    before = {name: table(f"bench/{name}.csv") for name in ("rows", "summary")}
    Path("bench/profiles.png").unlink()
    flags = "--budget 405 --suite none --solver ipopt --solver slsqp --out bench"
    result = answer(f"bench solvers three-region.json {flags}")
    assert {path: path.read_bytes() for path in Path("bench/runs").rglob("*.json")} == runs
    assert [row["objective"] for row in result["rows"]] == approx([0.1452347] * 2)
    assert result["folder"] == "bench" and result["environments"]
    assert set(ROWS.split()) <= set(result["rows"][0])
    assert set(before["summary"]) - {"format_version"} <= set(result["summary"][0])
    for name, columns in before.items():
        assert set(columns) <= set(table(f"bench/{name}.csv"))
    assert table("bench/rows.csv")["time_s"] == before["rows"]["time_s"]
    assert Path("bench/profiles.png").exists() and Path("bench/benchmark.json").exists()
