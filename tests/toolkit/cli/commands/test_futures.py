"""Events and futures as a planner types them, and the answer that fits one screen."""

import json
import re
import subprocess
import sys
import tomllib
from html import unescape
from pathlib import Path

import pytest
from pytest import approx

import gridinertia as gi
from andes_support import andes
from cli_support import QUICK, answer, copy_kundur, csv_rows, prose, run, scratch, write  # noqa: F401
from support import detailed

FULL = "check kundur-full"


def events(line, code=0):
    return json.loads(run(f"{line} --json", code).stdout)["events"]


def case(name, dyr=None):
    raw = andes().get_case(f"{name}.raw")
    return f"{raw} --dynamics {andes().get_case(f'{dyr or name}.dyr')}"


def test_the_model_follows_the_case_and_the_options():
    models = {
        FULL: "detailed",
        "check kundur": "governors",
        f"{FULL} --damper 2": "governors",
        f"{FULL} --damping-floor 2": "governors",
    }
    assert {line: answer(f"{line} --step 7:50")["model"] for line in models} == models


def test_events_at_once_and_each_opening_in_turn():
    (both,) = events(f"{FULL} --open 7-8:1+7-8:2")
    assert (both["event"], both["islands"]) == ("opening of 7-8:1 + 7-8:2", 2)
    assert both["nadir"] == approx(0.848, abs=1e-3)
    rows = {row["event"]: row for row in events(f"{FULL} --open all", 3)}
    assert len(rows) == 12 and rows["opening of 7-8:1"]["passes"]
    assert "detailed" in run("check kundur --open 7-8", 2).stderr
    assert "detailed" in run("check kundur --trip 1+3", 2).stderr


def test_an_island_with_no_source_is_lost_load():
    (row,) = events(f"check {case('ieee14/ieee14')} --open 9-14+13-14")
    assert row["lost_load_mw"] == approx(20, abs=0.1) and "lost load" in row["flags"]


def test_finlands_separation_is_checked():
    line = f"check {case('nordic44/N44_BC')} --open 3115-7100+3249-7100"
    (row,) = events(line)
    assert row["islands"] == 2 and row["nadir"] > 0.1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--open 1-9", "No branch in service"),
        ("--open 7-8:9", "no circuit 9"),
        ("--retire 140%", "from 0% to 100%"),
        ("--retire SOUTH:10%", "Unknown area"),
        ("--no-governor 7", "Bus 7 has no machine"),
        ("--retire 0%..40%", "only sweep"),
        ("--retire 100%", "no machine"),
    ],
)
def test_a_slip_gets_a_clear_error(words, message):
    assert message in run(f"{FULL} {words}", 2).stderr


def test_an_opening_that_changes_nothing_is_warned_of():
    copy_kundur("k")
    raw = Path("k.raw").read_text()
    for end, record in (
        ("BUS", "12, 'SPARE', 230.0, 1, 1, 1, 1, 1.0, 0.0"),
        ("BRANCH", "8, 12, '1', 0, 0.01, 0"),
    ):
        raw = re.sub(f"^(?=0 / END OF {end} DATA)", f"{record}\n", raw, count=1, flags=re.M | re.I)
    write("k.raw", raw)
    assert "nothing moves" in run("check k.raw --model detailed --open 8-12").stderr


def test_an_import_and_a_retired_unit_are_infeeds():
    (row,) = events(f"check {case('nordic44/N44_BC')} --model governors --nadir 0.2", 3)
    assert (row["event"], row["lost_mw"]) == ("trip of 5610:LOAD", approx(1584, abs=1))
    line = f"check {case('ieee14/ieee14')} --model governors --trip all --nadir 0.7 --retire 1"
    assert "trip of 1:1" in [row["event"] for row in events(line, 3) if not row["passes"]]


@pytest.mark.parametrize("name", ["kundur-full", "andes-kundur"])
def test_a_step_anywhere_is_at_the_worst_bus(name):
    grid = detailed(name)
    every = gi.GridCode([gi.Step(bus, 100) for bus in grid.system.buses], nadir=1).assess(grid)
    found = gi.GridCode(gi.Step("anywhere", 100), nadir=1).assess(grid)
    assert found.worst.metrics.event == every.worst.metrics.event


def test_a_share_retires_the_smallest_first_and_says_which():
    done = run(f"{FULL} --step 7:100 --retire 2:10% --no-governor 1,2 --json")
    assert "50.0% of the inertia of area 2" in done.stderr
    assert "(3:1)" in done.stderr
    future = detailed("kundur-full").without([3], governors=[1, 2])
    (row,) = json.loads(done.stdout)["events"]
    assert row["nadir"] == approx(gi.GridCode(gi.Step(7, 100)).check(future).nadir[0])
    assert row["nadir"] > 2 * events(f"{FULL} --step 7:100")[0]["nadir"]


def test_each_case_of_a_study_has_its_own_options_and_the_report_repeats_them():
    write(
        "s.toml",
        'step = "7:100"\n[[case]]\nfile = "kundur"\n'
        '[[case]]\nfile = "kundur"\nname = "2035"\nretire = [3, "4:1"]\nload-exponent = 0\n',
    )
    today, future = events("check --study s.toml --out a.html")
    alone = events("check kundur --step 7:100 --retire 3,4 --load-exponent 0")[0]
    assert (future["grid"], future["nadir"]) == ("2035", alone["nadir"])
    assert today["nadir"] < future["nadir"]
    again = unescape(re.search("<pre>(.*)</pre>", Path("a.html").read_text("utf-8"), re.S)[1])
    write("again.toml", again)
    assert len(tomllib.loads(again)["case"]) == 2
    assert events("check --study again.toml") == [today, future]
    write("s.toml", '[[case]]\nfile = "kundur"\nnadir = 1\n')
    assert "[[case]] 1: unknown key 'nadir'" in run("check --study s.toml", 2).stderr


@pytest.mark.parametrize("key", ["callbacks", "device"])
def test_a_study_file_cannot_run_code(key):
    write("s.toml", f'case = "kundur"\n{key} = "mine:Thing"\n')
    assert "can run code" in run("plan --study s.toml", 2).stderr


def test_a_plan_fits_a_screen_and_is_designed_for_each_kind_of_load():
    line = "plan kundur-full --step 7:300 --nadir 0.25 --device-damping 100 --price 350000"
    text = run(f"{line} --currency € --hold 30 --out a.json").stdout
    found, words = json.loads(Path("a.json").read_text()), " ".join(text.split())
    assert len(text.splitlines()) <= 30 and "cost" not in words and "rating 30 min" in words
    assert f"for €{found['price'] / 1e6:.3g} million. That meets the grid code." in words
    assert [row["holds"] for row in found["variants"]] == [False, True, False]
    assert "--load-exponent 0 --load-exponent 1" in words
    both = answer(f"{line} --load-exponent 0 --load-exponent 1")
    assert both["price"] > found["price"] and both["variants"][0]["holds"]


def test_long_lists_still_fit_a_screen():
    write("plan.csv", "bus,mva\n" + "".join(f"{bus},{10 * bus}\n" for bus in range(1, 12)))
    steps = " ".join(f"--step {bus}:100" for bus in range(1, 12))
    assert len(run(f"check kundur --plan plan.csv {steps} --nadir 1").stdout.splitlines()) <= 30
    assert len(run(f"plan kundur --candidates plan.csv {steps} {QUICK}").stdout.splitlines()) <= 30


def test_an_event_with_no_cure_exits_3_with_the_plan_for_the_others():
    done = run("plan kundur-full --trip 2 --step 9:9000 --nadir 0.6 --cap-mva 600", 3)
    assert "No cure was found" in done.stderr and done.stdout.startswith("Build")
    alone = run("plan kundur-full --trip 4 --nadir 0.5 --cap-mva 10 --out a.html --out a.png", 3)
    assert "No cure was found" in alone.stderr and alone.stdout.startswith("No plan was found")


@pytest.mark.parametrize(
    "table",
    [
        "bus,technology,response,price\n7,following,0.1,2\n9,condenser,,3\n",
        "Bids\nBUS;Technology;Response (ms);Price\n7;Grid-Following;100,0;2\n\n9; CONDENSER ;;3\n",
    ],
)
def test_a_table_chooses_the_technology_however_it_is_typed(table):
    write("c.csv", table)
    rows = answer(f"plan kundur --candidates c.csv --mva 100 {QUICK}")["candidates"]
    assert [(row["technology"], row["response"]) for row in rows] == [
        ("following", 0.1),
        ("condenser", None),
    ]


def test_options_choose_and_tune_devices():
    line = f"plan kundur --candidates 7 --mva 100 {QUICK} --device following"
    rows = answer(f"{line} --device condenser --device-damping 20:70")["candidates"]
    assert [row["technology"] for row in rows] == ["following", "condenser"]
    assert 20 <= rows[0]["damping"] <= 70
    assert "No grid-following device has --device-h" in run(f"{line} --device-h 3", 2).stderr


def test_a_sweep_of_retirements_gives_prices_and_the_first_failure():
    line = "sweep kundur --step 7:100 --nadir 0.2 --retire 0%..30% --points 3 --starts 1"
    found = answer(f"{line} --out a.csv --out a.html --out a.png")
    assert [point["value"] for point in found["points"]] == approx([0, 15, 30])
    alone = answer(f"plan kundur --step 7:100 --nadir 0.2 --retire 30% {QUICK}")
    assert [point["price"] for point in found["points"]][::2] == approx(
        [0, alone["least_price"]], 1e-3
    )
    assert found["first_failure"]["inertia"] == approx(22815 - 5557.5)
    assert float(csv_rows("a.csv")[2]["inertia (MW·s)"]) == approx(11700)
    capped = run(f"{line} --cap-mva 20", 3)
    assert "No plan was found for 30%" in " ".join(capped.stdout.split())


def test_a_sweep_with_a_trip_follows_plan():
    (point, _) = answer("sweep kundur-full --mva 0,200 --trip 2 --starts 1")["points"]
    assert point["events"][0]["nadir"] == approx(0.745, abs=1e-3)


LIMIT = """
import sys
from gridinertia.models.gridcode.limits.limit import FrequencyLimit, register

@register
class Early(FrequencyLimit):
    name, noun, unit, metavar = "early", "early fall", "Hz", "HZ"
    help = definition = "The fall after one second."
    edges = (0, 30.0)

    def probes(self, frequency, edges, direction):
        return frequency.weighted([1.0], [1.0])

import gridinertia as gi
from gridinertia.cli import main

grid, code = gi.load("kundur", model="governors"), gi.GridCode(gi.Step(7, 200), early=0.12)
plan = gi.Problem(grid, devices=gi.GridForming([7]), code=code).solve(margin=0, check=False)
run = gi.simulate(grid, plan, event=code.events[0])
print(code.check(plan).early[0], -run.centre[abs(run.time - 1).argmin()], plan.price)
main("plan kundur-full --step 7:200 --early 0.15 --out a.json --out a.html".split())
"""


def test_a_limit_is_added_in_one_file():
    write("early.py", LIMIT)
    done = subprocess.run([sys.executable, "early.py"], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    checked, simulated, price = map(float, done.stdout.split()[:3])
    assert [checked, simulated] == approx([0.12, 0.12], 1e-2) and price > 0
    assert "early fall (Hz)" in done.stdout
    assert json.loads(Path("a.json").read_text())["events"][0]["early"] == approx(0.15, 0.01)
    assert "Early fall (Hz)" in Path("a.html").read_text("utf-8")
