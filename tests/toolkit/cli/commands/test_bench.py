"""`bench kernel` and `bench solvers`."""

import json
import shutil
from pathlib import Path

import pytest

import gridinertia as gi
from cli_support import KUNDUR, answer, csv_rows, prose, run, scratch, write  # noqa: F401
from support import ROOT

RAW, DYR = (ROOT / "cases" / "data" / f"kundur.{kind}" for kind in ("raw", "dyr"))
EXISTING = sum(KUNDUR.values())


def test_bench_kernel_pairs_a_raw_file_with_its_dyr_and_says_so():
    shutil.copy(RAW, "mine.raw")
    assert "no mine.dyr beside it" in run("bench kernel mine.raw", code=2).stderr
    shutil.copy(DYR, "mine.dyr")
    done = run("bench kernel mine.raw --sizes none --repeats 1 --out k.json --out k.csv")
    assert "mine.raw is read with mine.dyr" in done.stderr
    rows = json.loads(Path("k.json").read_text())["rows"]
    assert {(row["grid"], row["sites"]) for row in rows} == {("mine", 4)}
    assert [row["backend"] for row in csv_rows("k.csv")] == [row["backend"] for row in rows]
    assert f"{rows[0]['time_s']:.3g}" in done.stdout


def test_bench_solvers_enters_the_users_case_and_solver():
    write(
        "boastful_solver.py",
        "import gridinertia as gi\n"
        "class Boast:\n"
        "    name = 'boast'\n"
        "    def solve(self, program, options):\n"
        "        return gi.Attempt(program.start + 1e3, True)\n",
    )
    line = "bench solvers kundur --add 1000 --suite none --jobs 1 --out runs"
    line += " --solver ipopt --solver boastful_solver:Boast"
    assert "boast, false claim" in prose(line)
    ours, theirs = answer(line)["rows"]
    assert (ours["status"], theirs["status"]) == ("solved", "false claim")
    grid = gi.load("kundur")
    best = gi.Problem(grid, budget=grid.from_mws(EXISTING + 1000)).solve().cost
    assert ours["objective"] == pytest.approx(best)
