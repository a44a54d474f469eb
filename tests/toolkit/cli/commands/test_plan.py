"""`plan`: every option reaches the problem in MVA, and the page says what was found."""

import json
import re
import shutil
from pathlib import Path

import pytest

import gridinertia as gi
from andes_support import andes_files
from cli_support import QUICK, answer, copy_kundur, prose, run, scratch, write  # noqa: F401
from support import reference

STEP = f"plan kundur --step 7:200 {QUICK}"
KUNDUR = gi.load("kundur", model="governors")


def built(result):
    return {device["bus"]: device["mva"] for device in result["devices"]}


def saved(name):
    return json.loads(Path(name).read_text())


def test_a_budget_reaches_the_reference_and_is_set_beside_both_spreads():
    known = reference()["devices"]["placement"][0]
    text = prose(f"{STEP} --mva 300 --candidates {','.join(map(str, range(1, 12)))} --out p.json")
    plan = saved("p.json")
    assert plan["cost"] == pytest.approx(known["best_known_cost"], rel=1e-3)
    assert plan["rules"]["even"] == pytest.approx(known["even_cost"], rel=1e-4)
    assert text.startswith("Build 300 MVA at ")
    assert f"fall by {1 - known['even_cost'] / known['base_cost']:.1%} with the even spread" in text
    assert "with the spread by load" in text


def test_a_limit_gets_the_least_price_and_the_page_gives_it_in_mva_and_hz():
    text = prose(f"{STEP} --nadir 0.2 --margin 0 --all")
    least = reference()["devices"]["least_price"][1]["best_known_mva"]
    assert text.startswith(f"Build {least:.0f} MVA at bus 7. That meets the grid code.")
    assert "nadir (Hz) 0.330 0.200 0.2 frequency at the nadir (Hz) 59.670 59.800 59.800" in text
    assert "MW rating 15 min" in text
    assert "Judged on the linear governors model" in text
    saving = float(re.search(r"nadir 0.01 Hz \S+ \((\S+) MVA\)", text)[1])
    loose, tight = (answer(f"{STEP} --nadir {hz} --margin 0")["price"] for hz in (0.201, 0.199))
    assert saving == pytest.approx((tight - loose) * 5, rel=1e-2)


def test_a_code_that_is_met_already_builds_nothing():
    assert prose(f"{STEP} --nadir 0.5 --out p.json").startswith("The grid code is met already")
    assert saved("p.json")["devices"] == []
    assert answer("check kundur --step 7:200 --plan p.json")["duties"] == []


def test_a_code_that_cannot_be_met_claims_no_proof_and_names_its_doubts():
    said = run(f"plan kundur --nadir 0.1 --mva 50 {QUICK}", code=3).stderr
    assert "none found" in said
    assert "infeasible" not in said
    assert "the nadir after the trip of 3:1" in said
    assert "falls to 0.7" in said


@pytest.mark.parametrize(
    ("limits", "total", "most", "sites"),
    [
        ("--mva 0.4GVA --cap-mva 150", 400, 150, 3),
        ("--mva 400 --cap-mva 150 --max-sites 2", 300, 150, 2),
        ("--mva 400 --device-size 150", 300, 300, 1),
        ("--mva 400 --area-mva 1:120", 120, 120, 1),
    ],
)
def test_limits_on_amounts_are_in_mva(limits, total, most, sites):
    found = built(answer(f"{STEP} --candidates 5,6,7 {limits}"))
    assert (sum(found.values()), max(found.values())) == pytest.approx((total, most), rel=1e-5)
    assert len(found) == sites


def test_a_table_gives_each_candidate_its_terms_and_the_options_fill_the_rest():
    write("c.csv", "bus,kind,cap,h,price,name\n7,battery,100,,400,West\n6,condenser,50,3,,\n")
    terms = "--device-h 5 --device-damping 30 --device-reactance 0.3 --price 90"
    plan = answer(f"{STEP} --mva 500 --candidates c.csv {terms} --out p.csv --out p.json")
    assert built(plan) == pytest.approx({7: 100, 6: 50})
    assert plan["price"] == pytest.approx(100 * 400 + 50 * 90)
    assert (plan["devices"][0]["kind"], plan["devices"][0]["name"]) == ("battery", "West")
    devices = gi.GridForming([7, 6], h={7: 5, 6: 3}, damping=30, reactance=0.3)
    assert plan["cost"] == pytest.approx(gi.Problem(KUNDUR, devices=devices).cost({7: 100, 6: 50}))
    for name in ("p.csv", "p.json"):
        (again,) = answer(f"check kundur --step 7:200 --plan {name}")["events"]
        assert again["nadir"] == pytest.approx(plan["events"][0]["nadir"])


def test_a_plan_for_two_cases_passes_in_each_and_is_written_to_each():
    copy_kundur("day")
    copy_kundur("night", h="3.0 ")
    code = "--step 7:200 --rocof 0.22"
    plan = answer(f"plan day.raw night.raw {code} {QUICK} --out p.json --out new.raw")
    assert [event["grid"] for event in plan["events"]] == ["day", "night"]
    run(f"check night.raw {code}", code=3)
    (night,) = answer(f"check night.raw {code} --plan p.json")["events"]
    assert night["rocof"] == pytest.approx(0.22, rel=1e-2)
    written = answer("check new-day.raw new-night.raw --step 7:200")["events"]
    assert [e["nadir"] for e in written] == pytest.approx(
        [e["nadir"] for e in plan["events"]], 0.02
    )


def test_the_case_that_is_read_is_never_overwritten():
    copy_kundur("day")
    Path("day.raw").rename("other.raw")
    before = Path("day.dyr").read_text()
    run("plan other.raw --dynamics day.dyr --out day.raw", code=2)
    assert Path("day.dyr").read_text() == before


def test_evaluate_scores_a_plan_as_plan_did_and_a_search_can_start_from_it():
    plan = answer(f"{STEP} --mva 300 --out p.json")
    scored = answer("evaluate kundur --model governors --allocation p.json --no-check")
    assert (scored["cost"], scored["rules"]) == (
        pytest.approx(plan["cost"]),
        pytest.approx(plan["rules"]),
    )
    again = answer(f"{STEP} --mva 300 --start-from p.json")
    assert built(again) == pytest.approx(built(plan))


def test_a_warning_of_the_reader_is_given_once():
    copy_kundur("kundur")
    write("kundur.dyr", Path("kundur.dyr").read_text().replace("4 'TGOV1'", "4 'OTHERGOV'"))
    said = run(f"plan kundur.raw --step 7:200 --mva 100 {QUICK}").stderr.splitlines()
    assert any("OTHERGOV" in line for line in said) and len(said) == len(set(said))


def test_verify_designs_to_the_nonlinear_run():
    for path, name in zip(andes_files("andes-kundur"), ("k.raw", "k.dyr"), strict=True):
        shutil.copy(path, name)
    text = prose(f"plan k.raw --step 7:200 {QUICK} --nadir 0.28 --verify --all --out p.json")
    plan = saved("p.json")
    assert plan["verified"] is True
    assert 0.97 * 0.28 <= plan["nonlinear"][0]["nadir"] <= 0.28
    assert "Verified by 1 run in ANDES" in text
    assert f"{plan['nonlinear'][0]['nadir']:.3f} ({plan['events'][0]['nadir']:.3f})" in text
