"""`sweep`."""

import json
from pathlib import Path

import numpy as np
import pytest

from cli_support import KUNDUR, answer, csv_rows, prose, run, scratch  # noqa: F401

EXISTING = sum(KUNDUR.values())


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


def test_a_sweep_of_devices_is_in_mva_and_agrees_with_plan():
    same = "kundur --model governors --step 7:200 --starts 1 --jobs 1"
    result = answer(f"sweep {same} --mva 0..300 --points 2 --out a.csv")
    plan = answer(f"plan {same} --mva 300 --no-check")
    assert (result["unit"], result["labels"]) == ("MVA", [7, 9])
    assert [p["cost"] for p in result["points"]] == pytest.approx([plan["base_cost"], plan["cost"]])
    last = csv_rows("a.csv")[-1]
    assert float(last["budget (MVA)"]) == 300
    assert float(last["nadir (Hz)"]) == pytest.approx(plan["events"][0]["nadir"])


@pytest.mark.parametrize(
    ("flags", "added"),
    [
        ("--over budget --points 2", [0, 273.4]),
        ("--over max-sites --mva 300 --cap-mva 100", [100, 200]),
        ("--over sparsity --points 2 --mva 100", [100, 0]),
    ],
)
def test_over_chooses_the_range_for_devices(flags, added):
    points = answer(f"sweep kundur --candidates 6,7 {flags} --starts 1 --jobs 1")["points"]
    assert [sum(point["added"]) for point in points] == pytest.approx(added, abs=0.5)
