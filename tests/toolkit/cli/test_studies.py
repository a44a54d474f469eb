"""`inspect`, `sweep`, `reproduce` and `bench`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from cli_support import KUNDUR, answer, by_bus, csv_rows, prose, run, scratch, write  # noqa: F401

import gridinertia as gi
from support import ROOT, reference, shared

RAW, DYR = (ROOT / "cases" / "data" / f"kundur.{kind}" for kind in ("raw", "dyr"))
EXISTING = sum(KUNDUR.values())


def test_inspect_lists_the_papers_slowest_modes():
    published = sorted(reference()["three-region"]["eigenvalues_in_paper"], key=lambda z: z[1])[1:4]
    modes = answer("inspect three-region --modes 3")["modes"]
    real, imaginary = np.transpose(published)
    assert [m["frequency_hz"] for m in modes] == pytest.approx(imaginary / (2 * np.pi), rel=1e-4)
    ratios = -real / np.hypot(real, imaginary)
    assert [m["damping_ratio"] for m in modes] == pytest.approx(ratios, rel=1e-4)


def test_inspect_accounts_for_every_record_of_a_real_grid():
    line = f"inspect {shared('grids/wecc240.raw')} --dynamics {shared('grids/wecc240.dyr')}"
    result, known = answer(line), reference()["grids"]["wecc240"]
    assert len(result["sites"]) == known["sites"]
    assert result["inertia"] == pytest.approx(known["inertia_mws"])
    brief, whole = prose(line), prose(f"{line} --all")
    assert len(result["skipped"]) > 100
    for record in result["skipped"]:
        assert record["reason"] in brief
        assert f"{record['where']} {record['record']}" in whole
    for text in [*result["totals"], *result["assumptions"]]:
        assert text in brief


def test_the_options_for_reading_reach_the_reader():
    write("more.csv", "bus,H,MVA,D,xd\n7,2,100,5,0.2\n")
    flags = "--machines more.csv --damping-floor 3 --no-droop-as-damping --frequency 50"
    result = answer(f"inspect {RAW} --dynamics {DYR} {flags} --network classical")
    assert by_bus(result, "inertia") == pytest.approx(KUNDUR | {7: 200})
    assert by_bus(result, "damping")[1] == pytest.approx(3 * 900 / (100 * 2 * np.pi * 50))
    assert result["network"] == "classical"
    assert answer(f"inspect {RAW} --typical-h 4 --island largest")["inertia"] == pytest.approx(
        14400
    )


def test_an_unstable_classical_model_is_shown_by_inspect_and_refused_by_solve():
    grid = gi.load("kundur")
    gi.save(grid.with_(classical=-grid.classical), "upset.json")
    assert "it is unstable" in prose("inspect upset.json --network classical")
    assert "unstable" in run("solve upset.json --network classical", code=2).stderr
    assert "does not confirm this gain" in prose("solve upset.json")


def test_a_grid_saved_by_inspect_is_a_case():
    before = answer("inspect kundur --out grid.json --out sites.csv --out modes.png")
    assert answer("inspect grid.json") == before
    assert {int(r["bus"]): float(r["inertia (MW·s)"]) for r in csv_rows("sites.csv")} == (
        pytest.approx(KUNDUR)
    )
    assert Path("modes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "added"),
    [
        ("--add 20%,10%", [0.1 * EXISTING, 0.2 * EXISTING]),
        ("--add 0..1000 --points 3", [0, 500, 1000]),
        ("--budget 23000..24000 --points 2", [23000 - EXISTING, 24000 - EXISTING]),
        ("--over budget --points 2", [0, EXISTING]),
    ],
)
def test_a_sweep_of_the_budget_is_in_mws(flags, added):
    points = answer(f"sweep kundur {flags}")["points"]
    assert [point["value"] - EXISTING for point in points] == pytest.approx(added, abs=1e-6)
    assert [sum(point["added"]) for point in points] == pytest.approx(added, abs=1e-2)


def test_a_sweep_of_the_penalty_agrees_with_single_solves():
    result = answer("sweep kundur --sparsity 5e-5,1e-4 --out curve.csv --out curve.svg")
    alone = [answer(f"solve kundur --sparsity {gamma}")["cost"] for gamma in (5e-5, 1e-4)]
    assert [point["cost"] for point in result["points"]] == pytest.approx(alone)
    assert [float(row["cost"]) for row in csv_rows("curve.csv")] == pytest.approx(alone)
    assert Path("curve.svg").stat().st_size


def test_the_chosen_penalties_run_from_the_whole_budget_to_nothing_added():
    done = run("sweep kundur --over sparsity --points 4 --json")
    added = [sum(point["added"]) for point in json.loads(done.stdout)["points"]]
    assert (added[0], added[-1]) == pytest.approx((0.3 * EXISTING, 0), abs=2)
    assert "--add 30%" in done.stderr


def test_a_sweep_of_sites_says_how_few_get_nine_tenths_of_the_gain():
    text = prose("sweep kundur --over max-sites --out sites.json")
    result = json.loads(Path("sites.json").read_text())
    gains = [result["base_cost"] - point["cost"] for point in result["points"]]
    assert [len(point["sites"]) for point in result["points"]] == [1, 2, 3, 4]
    fewest = 1 + np.argmax(np.array(gains) >= 0.9 * gains[-1])
    assert text.startswith(f"90% of the gain is reached with {fewest} sites.")
    assert "try --max-sites 2..4" in prose("sweep kundur --max-sites 1,4")
    assert prose("sweep kundur --max-sites 0..1").startswith("It takes more than 1 site")


def test_reproduce_prints_the_tables_that_it_writes():
    text = prose("reproduce --starts 1 --points 2 --out made")
    for row in csv_rows("made/costs.csv"):
        assert re.search(rf"{row['scenario']} (\S+ ){{4}}{float(row['ours']):#.5g} ", text)
    assert Path("made/allocations.png").exists()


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
