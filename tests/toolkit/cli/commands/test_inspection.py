"""`inspect`."""

from pathlib import Path

import numpy as np
import pytest

import gridinertia as gi
from cli_support import KUNDUR, answer, by_bus, csv_rows, prose, run, scratch, write  # noqa: F401
from support import ROOT, reference, shared

RAW, DYR = (ROOT / "cases" / "data" / f"kundur.{kind}" for kind in ("raw", "dyr"))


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


def test_the_units_and_loads_are_those_of_the_textbook():
    result = answer("inspect kundur --model governors")
    assert {u["bus"]: round(u["mw"]) for u in result["units"]} == {1: 700, 2: 700, 3: 719, 4: 700}
    assert {load["bus"]: round(load["mw"]) for load in result["loads"]} == {7: 967, 9: 1767}
    assert answer("inspect three-region")["units"] == []
