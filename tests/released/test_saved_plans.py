"""The grids, plans, checks and studies that the second release saved give what they gave."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import gridinertia as gi
from support import shared

STEP = "--step 7:200"


@pytest.fixture(autouse=True)
def copies(scratch):
    shutil.copytree(
        shared("released/5ca00ee"), ".", dirs_exist_ok=True, copy_function=shutil.copyfile
    )


def nadir(answer, words):
    return answer(f"check {words} {STEP}")["events"][0]["nadir"]


def test_grids_open_whole(answer):
    assert nadir(answer, "kundur-governors.json") == approx(0.329784, 1e-4)
    problem = gi.Problem(gi.load("kundur-governors.json"), devices=gi.GridForming([7]))
    assert problem.cost({7: 300}) == approx(0.4758571, 1e-6)
    assert len(gi.load("kundur-changed.json")) == 3
    assert nadir(answer, "kundur-changed.json") == approx(0.437618, 1e-4)
    grid = gi.load("kundur11-detailed.json")
    assert (grid.model, grid.to_mws(grid.inertia).sum()) == ("detailed", approx(22815))
    assert gi.GridCode(gi.Step(7, 200)).check(grid).nadir[0] == approx(0.408, 0.15)


@pytest.mark.parametrize("ending", ["json", "csv"])
@pytest.mark.parametrize(
    ("name", "line", "figures"),
    [
        ("plan", "--nadir 0.25", (0.249364, 0.4653479, 336.870)),
        ("kinds", "--candidates candidates.csv --rocof 0.19", (0.229057, 0.4702556, 516.307)),
    ],
)
def test_a_plan_is_checked_scored_and_started_from(answer, name, ending, line, figures):
    file = f"{name}.{ending}"
    assert nadir(answer, f"kundur --plan {file}") == approx(figures[0], 1e-4)
    scored = answer(f"evaluate kundur --model governors --allocation {file} --no-check")
    assert scored["cost"] == approx(figures[1], 1e-6)
    again = answer(f"plan kundur {STEP} {line} --start-from {file} --starts 1 --no-check")
    assert again["least_price"] <= figures[2] * (1 + 1e-5) and again["passes"]


def test_an_export_and_an_answer_open(answer):
    grid = gi.load("plan.raw", "plan.dyr")
    assert grid.to_mws(grid.inertia)[grid.index(7)] == approx(2721.9, abs=0.1)
    assert nadir(answer, "plan.raw") == approx(0.249, 0.01)
    saved = gi.load_solution("answer.json")
    assert gi.Problem(gi.load("kundur"), "bus:1").cost(saved) == approx(2.158064, 1e-6)
    assert nadir(answer, "kundur --plan answer.json") == approx(0.305841, 1e-4)


def test_a_check_gives_the_same_keys_and_figures(answer):
    old = json.loads(Path("checked.json").read_text())
    new = answer(f"check kundur {STEP} --nadir 0.25 --plan plan.json")
    assert old.keys() <= new.keys()
    for key in ("events", "events_before", "duties", "governors"):
        for then, now in zip(old[key], new[key], strict=True):
            for name, value in then.items():
                assert now[name] == (approx(value, 1e-3) if isinstance(value, float) else value)


def test_a_study_and_a_benchmark_still_run(answer, run):
    assert answer("plan --study study.toml")["least_price"] <= 336.870 * (1 + 1e-5)
    checked = json.loads(run("check --study study.toml --json", 3).stdout)
    assert checked["events"][0]["nadir"] == approx(0.329784, 1e-4)
    problem = gi.Problem(
        gi.load("kundur-governors.json"), devices=gi.GridForming([7, 9]), budget=500
    )
    said, cases = [], {"devices": problem}
    found = gi.bench_solvers(
        "bench", suite=None, cases=cases, solvers=["ipopt", "slsqp"], progress=said.append
    )
    assert said == ["Resuming: 2 of 2 runs are saved already."]
    assert list(found.rows.objective) == approx([0.4280522] * 2, 1e-6)
