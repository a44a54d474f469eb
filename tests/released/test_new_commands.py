"""`plan`, `check`, and what they brought to the other commands: flags, JSON keys, exit codes."""

import json
from pathlib import Path

import pytest

from gridinertia.cli import main

QUICK = "--starts 1 --jobs 1 --no-check"
MODELS = "--model --load-exponent --damper"
GRID = f"{MODELS} --dynamics --retire --outage --study --json --out"
CODE = "--step --trip --contingency --nadir --rocof --damping --at --verify"
TERMS = "--device-h --device-damping --device-reactance"
DEVICES = f"{TERMS} --mva --candidates --cap-mva --area-mva --device-size --max-sites --price"
EVENT = {"grid", "event", "nadir", "rocof", "damping", "passes", "site_nadir", "site_rocof"}


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("plan", f"{GRID} {CODE} {DEVICES} --margin --disturbance --metric --check --no-check"),
        ("check", f"{GRID} {CODE} {TERMS} --plan"),
        ("solve", f"{GRID} --gap --check --no-check"),
        ("evaluate", f"{GRID} --check --no-check"),
        ("inspect", GRID),
        ("sweep", f"{GRID} {DEVICES} --gap"),
        ("bench kernel", MODELS),
        ("bench solvers", MODELS),
    ],
)
def test_a_command_keeps_its_flags(command, flags):
    found = main
    for word in command.split():
        found = found.commands[word]
    assert set(flags.split()) <= {f for p in found.params for f in p.opts + p.secondary_opts}


def test_a_plan_keeps_its_keys(answer):
    plan = answer(f"plan kundur --step 7:200 --nadir 0.25 {QUICK}")
    keys = (
        "status message cost base_cost objective lower_bound gap unit model devices candidates "
        "price least_price passes events events_before verified nonlinear rules prices "
        "budget_price crosscheck residual violation solver seed starts problem assumptions warnings"
    )
    assert set(keys.split()) <= plan.keys()
    assert (plan["unit"], plan["model"], plan["passes"]) == ("MVA", "governors", True)
    (device,), (event,) = plan["devices"], plan["events"]
    assert {"bus", "kind", "mva", "h", "damping", "reactance", "peak_mw", "mwh"} <= device.keys()
    assert (device["bus"], device["mva"]) == (7, pytest.approx(plan["price"]))
    assert event.keys() >= EVENT


def test_with_no_event_and_no_amount_a_plan_takes_its_defaults_and_says_so(run):
    done = run(f"plan kundur {QUICK} --json")
    plan = json.loads(done.stdout)
    assert plan["price"] == pytest.approx(0.05 * (967 + 1767), rel=1e-3)
    assert [event["event"] for event in plan["events"]] == ["trip of 3:1"]
    assert "--mva 5%" in done.stderr
    assert "--trip largest" in done.stderr


@pytest.mark.parametrize(
    ("limit", "code"),
    [("", 0), ("--nadir 0.34", 0), ("--nadir 0.32", 3), ("--rocof 0.2", 3), ("--damping 8%", 3)],
)
def test_check_exits_3_where_a_limit_is_broken_and_still_answers(run, limit, code):
    found = json.loads(run(f"check kundur --step 7:200 {limit} --json", code).stdout)
    (event,) = found["events"]
    assert found["passes"] is event["passes"] is (code == 0)
    assert (event["nadir"], event["rocof"]) == pytest.approx((0.32978, 0.20667), rel=1e-2)
    assert event.keys() >= EVENT
    assert {"format_version", "warnings", "assumptions"} <= found.keys()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (f"plan kundur --step 7:200 --nadir 0.1 --mva 100 {QUICK}", 3),
        ("plan kundur --candidates 99", 2),
        ("check kundur --trip 7", 2),
    ],
)
def test_with_no_answer_nothing_is_printed(run, line, code):
    assert run(f"{line} --json", code).stdout == ""


def test_the_released_commands_keep_the_swing_model_and_report_their_gap(answer):
    found = answer(f"solve three-region {QUICK}")
    assert (found["model"], found["warnings"]) == ("swing", [])
    assert found["gap"] == pytest.approx(1 - found["lower_bound"] / found["objective"])
    assert answer("inspect kundur")["model"] == "swing"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plan.csv", "bus,mva\n7,340\n"),
        ("plan.json", '{"format_version": 1, "devices": [{"bus": 7, "mva": 340}]}'),
    ],
)
def test_a_plan_and_a_study_file_still_open(answer, name, text):
    Path(name).write_text(text)
    Path("s.toml").write_text(f'case = "kundur"\nstep = ["7:200"]\n[check]\nplan = "{name}"\n')
    assert answer("check --study s.toml")["events"][0]["nadir"] == pytest.approx(0.2494, rel=1e-2)
