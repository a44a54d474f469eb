"""Saved runs are reused when they are the same experiment, and never otherwise."""

import json
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass

import pandas as pd
import pytest

import gridinertia as gi
from gridinertia.toolkit.bench.entrant import entrant
from support import random_grid

GRID = random_grid(1, 4)
PROBLEM = gi.Problem(GRID, budget=1.5 * GRID.inertia.sum())


@dataclass
class Idle:
    name: str = "=idle $x$"
    effort: int = 0

    def solve(self, program, options):
        return gi.Attempt(None, False, "Nothing done.")


def bench(folder, **changes):
    arguments = {"cases": {"../=case": PROBLEM}, "solvers": [Idle(), "slsqp"], "time_limit": 60}
    return gi.bench_solvers(folder, **{"suite": None, "jobs": 1, **arguments, **changes})


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    def interrupt(line):
        raise KeyboardInterrupt

    folder = tmp_path_factory.mktemp("interrupted")
    with pytest.raises(KeyboardInterrupt):
        bench(folder, progress=interrupt)
    return folder


@pytest.fixture
def folder(interrupted, tmp_path):
    return shutil.copytree(interrupted, tmp_path / "out")


def test_an_interrupted_run_resumes_and_a_better_row_moves_the_earlier_gap(folder):
    before = pd.read_csv(folder / "rows.csv")
    assert (len(before), before.gap[0]) == (1, 0)
    assert (before.case[0], before.solver[0]) == ("../=case", "'=idle $x$")
    lines = []
    rows = bench(folder, progress=lines.append).rows
    assert len(lines) == 2 and "1 of 2" in lines[0] and "slsqp" in lines[1]
    assert rows.time_s[0] == pytest.approx(before.time_s[0], rel=1e-12)
    assert rows.gap[0] == pytest.approx(rows.objective[0] / rows.objective[1] - 1)
    assert rows.status.tolist() == ["stopped", "solved"]
    assert pd.read_csv(folder / "rows.csv").gap[0] == pytest.approx(rows.gap[0])
    assert [path.name for path in folder.parent.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"time_limit": 5}, "time_limit = 60.0, not 5.0"),
        ({"cases": {"other": PROBLEM}}, "another case, '../=case'"),
        ({"cases": {"../=case": PROBLEM.with_(budget=1.001 * PROBLEM.budget)}}, "different prob"),
        ({"cases": {"../=case": PROBLEM.with_(metric="global")}}, "different problem"),
        ({"cases": {"../=case": PROBLEM.with_(disturbance="worst")}}, "different problem"),
        ({"solvers": ["slsqp"]}, "another solver"),
        ({"solvers": [Idle(effort=1)]}, "code or settings changed"),
    ],
)
def test_runs_of_another_experiment_are_refused_and_kept(folder, changes, message):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    with pytest.raises(gi.InputError, match=message):
        bench(folder, **changes)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:100], "Cannot read"),
        (lambda text: "[]", "not a run"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "version 2"),
        (lambda text: json.dumps(json.loads(text) | {"objective": "low"}), "no valid objective"),
        (lambda text: json.dumps(json.loads(text) | {"time_s": None}), "no valid time_s"),
        (lambda text: json.dumps(json.loads(text) | {"objective": float("nan")}), "NaN"),
    ],
)
def test_a_spoilt_record_is_named(folder, spoil, message):
    (path,) = folder.glob("runs/*/*.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(gi.InputError, match=message) as error:
        bench(folder)
    assert path.name in str(error.value)


def test_runs_from_another_machine_are_pointed_out(folder, caplog):
    (path,) = folder.glob("runs/*/*.json")
    record = json.loads(path.read_text())
    record["environment"]["cpu"] = "an abacus"
    path.write_text(json.dumps(record))
    assert len(bench(folder).environments) == 2
    assert "different processors" in caplog.text


SOLVER = """
STEPS = {}
def helper():
    return {} * STEPS
class Mine:
    name = "mine"
    @property
    def tolerance(self):
        return {}
    def solve(self, program, options):
        return helper() in {{"a", "b", "c"}}
"""


def test_a_solver_is_known_by_its_code_wherever_it_stands_in_the_file(tmp_path):
    def digest(source):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.py"
        path.write_text(source)
        namespace = {"__name__": "a_notebook"}
        exec(compile(source, path, "exec"), namespace)
        return entrant(namespace["Mine"]()).fingerprint

    variants = [SOLVER.format(*n) for n in [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2)]]
    assert len(set(map(digest, variants))) == 4
    assert digest("\n# A comment.\n" + variants[0]) == digest(variants[0])


def test_an_own_solver_saved_by_the_first_release_resumes_with_a_warning(folder, caplog):
    (path,) = folder.glob("runs/*/*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"solver_digest": "f" * 16}))
    before = path.read_bytes()
    assert len(bench(folder, solvers=[Idle()]).rows) == 1
    assert path.read_bytes() == before and "known by its name alone" in caplog.text


SCRIPT = """
import gridinertia as gi

class Mine:
    name = "mine"
    def solve(self, program, options):
        return gi.Attempt(None, False, "from the script")

cases = {"two": gi.Problem(gi.load("two-area"), budget=25.0)}
result = gi.bench_solvers("out", suite=None, cases=cases, solvers=[Mine()], progress=print)
print(result.rows.note[0])
"""


def test_a_script_without_a_main_guard_runs_once_and_resumes_in_a_new_process(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for start in ("[1/1] two, mine", "Resuming: 1 of 1"):
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
        )
        first, last = done.stdout.splitlines()
        assert first.startswith(start) and last == "from the script"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suite": "quik"}, "Did you mean 'quick'"),
        ({"cases": None}, "nothing to run"),
        ({"cases": [PROBLEM]}, "dictionary"),
        ({"cases": {"grid": GRID}}, "'grid' must be a gridinertia.Problem"),
        ({"cases": {"free": gi.Problem(GRID)}}, "'free': There is no limit"),
        ({"cases": {"exact/three-region": PROBLEM}, "suite": "quick"}, "2 cases have the name"),
        ({"solvers": "ipopt"}, "must be a list"),
        ({"solvers": []}, "nothing to run"),
        ({"solvers": [Idle]}, "an object with a name"),
        ({"solvers": [Idle("default")]}, "cannot have the name"),
        ({"solvers": ["ipopt", "pyomo/ipopt"]}, "2 solvers have the name"),
        ({"solvers": [Idle(effort=threading.Lock())]}, "cannot be sent"),
        ({"time_limit": 0}, "time limit is zero"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"progress": True}, "progress must be a function"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(gi.InputError, match=message):
        bench(tmp_path / "out", **changes)
    assert not list(tmp_path.iterdir())


def test_files_that_are_not_the_benchmarks_are_left_alone(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(gi.InputError, match="no runs to resume"):
        bench(tmp_path)
    with pytest.raises(gi.InputError, match="Cannot make the folder"):
        bench(tmp_path / "summary.csv")
    assert (tmp_path / "summary.csv").read_text() == "mine"
