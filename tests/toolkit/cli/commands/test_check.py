"""`check`: the events, the changes to the grid, and plans of devices or of inertia."""

import json

import pytest

import gridinertia as gi
from cli_support import answer, copy_kundur, csv_rows, prose, run, scratch, write  # noqa: F401
from gridinertia.cases.andes import library
from gridinertia.models.basics.errors import InputError

STEP = gi.GridCode([gi.Step(7, 200)])


@pytest.mark.parametrize(
    ("flags", "grid"),
    [
        ("--load-exponent 2 --damper 0.5", lambda g: g.with_(load_exponent=2, damper=0.5)),
        ("--model swing", lambda g: g.with_(model="swing")),
        ("--retire 2:1", lambda g: g.without([2])),
    ],
)
def test_the_options_change_the_grid(flags, grid):
    (event,) = answer(f"check kundur --step 7:200 {flags}")["events"]
    plain = gi.load("kundur", model="governors")
    expected = STEP.check(grid(plain)).iloc[0]
    assert (event["nadir"], event["damping"]) == pytest.approx((expected.nadir, expected.damping))
    assert event["nadir"] != pytest.approx(STEP.check(plain).nadir[0])


def test_a_contingency_is_the_case_once_more_with_that_outage():
    whole, opened = answer("check kundur --step 7:100 --contingency 7-8:1")["events"]
    (alone,) = answer("check kundur --step 7:100 --outage 7-8:1")["events"]
    assert opened["nadir"] == pytest.approx(alone["nadir"])
    assert opened["nadir"] != pytest.approx(whole["nadir"])


def test_files_keep_the_order_given_and_the_page_puts_the_worst_first():
    text = run("check kundur --step 7:100 --step 7:200 --nadir 0.2 --out a.csv", code=3).stdout
    assert [row["passes"] for row in csv_rows("a.csv")] == ["True", "False"]
    assert text.startswith("The grid code is not met in 1 of 2 events on a linear model: the limit")
    assert text.index("\nstep of 200") < text.index("\nstep of 100")
    assert "Each event at the worst site" in run("check kundur --step 7:200 --all").stdout


def test_an_unstable_event_fails_with_no_limit_and_shows_no_frequency():
    done = run("check kundur --trip all", code=3)
    assert "unstable after the trip of 2:1" in " ".join(done.stdout.split())
    row = next(line for line in done.stdout.splitlines() if line.startswith("trip of 2:1"))
    assert row.split()[3:7] == ["unstable", "700", "-", "-"]
    assert "Warning: After the trip of 2:1" in done.stderr


def test_inertia_is_added_to_what_each_case_has():
    copy_kundur("day")
    copy_kundur("night", h="3.0 ")
    write("p.csv", "bus,added\n1,2000\n")
    _, night = answer("check day.raw night.raw --step 7:200 --plan p.csv")["events"]
    (alone,) = answer("check night.raw --step 7:200 --plan p.csv")["events"]
    assert night["rocof"] == pytest.approx(alone["rocof"])


def test_the_options_for_devices_override_the_plans():
    write("p.csv", "bus,mva,h\n7,300,2\n")
    (event,) = answer("check kundur --step 7:200 --plan p.csv --device-h 12")["events"]
    expected = STEP.check(gi.load("kundur", model="governors"), gi.GridForming(h=12), {7: 300})
    assert event["rocof"] == pytest.approx(expected.rocof[0])


def test_a_check_that_cannot_be_verified_says_so(monkeypatch):
    def refuse(grid):
        raise InputError("ANDES is not installed.")

    monkeypatch.setattr(library, "empty_system", refuse)
    found = json.loads(run("check kundur --step 7:200 --verify --json", code=3).stdout)
    assert found["verified"] is found["passes"] is False
    assert found["warnings"] == ["The answer is not verified. ANDES is not installed."]


def test_the_swing_models_nadir_is_said_to_be_too_mild():
    assert "the true nadir is deeper" in prose("check kundur --step 7:200 --model swing")
    assert "the true nadir is deeper" not in prose("check kundur --step 7:200")
