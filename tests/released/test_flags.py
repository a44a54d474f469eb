"""Every flag of docs/cli.md is still there, and means what it meant."""

import re
import runpy
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gridinertia as gi

GRID = """dynamics machines typical-h island damping-floor no-droop-as-damping frequency lines
    network"""
PROBLEM = """add budget cap-factor cap-add caps area-add area-budget sparsity eligible max-sites
    device-size step rocof-limit disturbance worst-total worst-per-bus worst-polytope scenario
    metric kernel"""
SEARCH = "solver option starts seed time-limit jobs scheduler"
FLAGS = {
    "solve": f"{GRID} {PROBLEM} {SEARCH} start-from all",
    "evaluate": f"{GRID} {PROBLEM} allocation all",
    "inspect": f"{GRID} modes all",
    "sweep": f"{GRID} {PROBLEM} {SEARCH} points over",
    "reproduce": "seed starts jobs points",
    "bench kernel": "sizes repeats skip-over",
    "bench solvers": f"{PROBLEM} suite solver time-limit seed jobs scheduler",
}
FILES = {
    "added.csv": "bus,added\n1,3000\n2,1000\n",
    "totals.csv": "bus,inertia (GW·s)\n1,8.85\n2,6.85\n",
    "caps.csv": "bus,cap\n1,8000\n",
    "room.csv": "bus,max added\n1,2000\n",
    "buses.csv": "bus\n1\n",
    "v.csv": "bus,disturbance\n1,0.25\n2,0.5\n",
    "polytope.csv": "constraint,bus,coefficient,limit\na,1,1,1\na,2,1,\nb,3,2,1\nb,4,2,\n",
    "machines.csv": "bus,H\n1,4\n",
    "battery.csv": "bus,H,MVA,D\n7,2,100,20\n",
    "sites.csv": "bus,inertia,damping\nnorth,4,1\nsouth,1,0.5\nhub,,\n",
    "lines.csv": "from,to,x\nnorth,hub,0.1\nhub,south,0.3\n",
}
EVALUATE = "evaluate kundur --allocation added.csv"


@pytest.fixture(autouse=True)
def inputs(scratch):
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    for name in ("kundur.raw", "kundur.dyr"):
        Path(name).write_bytes((files("gridinertia") / "cases" / "data" / name).read_bytes())


@pytest.mark.parametrize("command", FLAGS)
def test_help_lists_every_flag(run, command):
    listed = re.findall(r"^  (?:-\w, )?--([\w-]+)", run(f"{command} --help").stdout, re.MULTILINE)
    assert {*FLAGS[command].split(), "json", "out", "help"} <= set(listed)


def test_the_module_is_the_same_program(run, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gridinertia", "--version"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_module("gridinertia", run_name="__main__")
    assert not ended.value.code
    assert gi.__version__ in capsys.readouterr().out == run("--version").stdout


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        ("kundur.raw --dynamics kundur.dyr", {"dynamics": "kundur.dyr"}),
        ("kundur.raw --typical-h 4", {"typical_h": 4}),
        (
            "kundur --machines machines.csv --machines battery.csv",
            {"machines": ["machines.csv", "battery.csv"]},
        ),
        ("kundur --island largest", {"island": "largest"}),
        ("kundur --damping-floor 3", {"damping_floor": 3}),
        ("kundur --no-droop-as-damping", {"droop_as_damping": False}),
        ("kundur --frequency 50", {"frequency": 50}),
        ("kundur --network classical", {"network": "classical"}),
        ("sites.csv --lines lines.csv", {"lines": "lines.csv"}),
    ],
)
def test_a_flag_of_the_grid_is_an_argument_of_load(answer, line, settings):
    grid, result = gi.load(line.split()[0], **settings), answer(f"inspect {line}")
    assert [site["damping"] for site in result["sites"]] == approx(grid.damping)
    assert result["decay_rate_per_s"] == approx(-gi.spectrum(grid).asymptote)
    assert result["network"] == grid.network


@pytest.mark.parametrize(
    ("kept", "broken"),
    [
        ("--add 4000", "--add 3999"),
        ("--add 18%", "--add 17%"),
        ("--budget 26815", "--budget 26814"),
        ("--cap-factor 1.52", "--cap-factor 1.51"),
        ("--cap-add 3000", "--cap-add 51%"),
        ("--cap-add 52%", "--caps caps.csv"),
        ("--area-add 1:4000 --area-add 2:0", "--area-add 1:3999"),
        ("--area-budget 1:15700 --area-budget 2:11115", "--area-budget 1:15699"),
        ("--eligible 1,2", "--eligible buses.csv"),
        ("--eligible 1 --eligible 2", "--caps room.csv"),
        ("--max-sites 2", "--max-sites 1"),
        ("--device-size 1000", "--device-size 1500"),
        ("--step 7:700 --step 9:10 --rocof-limit 1.5", "--step 7:700 --rocof-limit 1.2"),
    ],
)
def test_a_limit_is_in_mws(answer, kept, broken):
    good, bad = answer(f"{EVALUATE} {kept}"), answer(f"{EVALUATE} {broken}")
    assert (good["status"], good["violations"]) == ("feasible", [])
    assert bad["status"] == "infeasible" and bad["violations"]


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {"disturbance": "rating"}),
        ("--disturbance bus:4", {"disturbance": {4: 1}}),
        ("--disturbance uniform", {"disturbance": [0.25] * 4}),
        ("--disturbance v.csv", {"disturbance": {1: 0.25, 2: 0.5}}),
        ("--disturbance worst", {"disturbance": gi.WorstCase(1)}),
        ("--worst-total 2 --worst-per-bus 0.7", {"disturbance": gi.WorstCase(2, upper=0.7)}),
        ("--worst-per-bus v.csv", {"disturbance": gi.WorstCase(upper={1: 0.25, 2: 0.5})}),
        (
            "--worst-polytope polytope.csv",
            {"disturbance": gi.WorstCase(polytope=([[1, 1, 0, 0], [0, 0, 2, 2]], [1, 1]))},
        ),
        (
            "--scenario bus:1 --scenario v.csv",
            {"disturbance": gi.WorstCase(scenarios=[{1: 1}, {1: 0.25, 2: 0.5}])},
        ),
        ("--metric losses --kernel algorithm1", {"metric": "losses"}),
    ],
)
def test_a_flag_of_the_cost_is_an_argument_of_the_problem(answer, kundur, flags, settings):
    inertia = kundur.inertia + kundur.from_mws(np.array([3000, 1000, 0, 0]))
    cost = gi.Problem(kundur, **settings).cost(inertia)
    assert answer(f"{EVALUATE} {flags}")["cost"] == approx(cost)


def test_an_allocation_may_be_totals_and_the_penalty_is_per_mws(answer):
    result = answer("evaluate kundur --allocation totals.csv --sparsity 1e-4 --all")
    assert result["objective"] == approx(answer(EVALUATE)["cost"] + 0.4)


@pytest.mark.parametrize(
    ("case", "total"), [("three-region", 405), ("two-area", 25), ("kundur", 1.3 * 22815)]
)
def test_each_case_has_its_default_budget(answer, case, total):
    sites = answer(f"solve {case} --metric primary-control")["sites"]
    assert sum(site["inertia"] for site in sites) == approx(total)


def test_the_flags_of_the_search(answer):
    flags = "--solver slsqp --option maxiter=50 --option ftol=1e-12 --starts 3 --seed 7 --jobs 1"
    result = answer(f"solve kundur {flags} --time-limit 600 --start-from added.csv --all")
    assert (result["solver"], result["starts"], result["seed"]) == ("scipy/slsqp", 3, 7)


def test_a_sweep_takes_a_range_or_chooses_one(answer):
    def values(flags):
        result = answer(f"sweep kundur --metric primary-control {flags}")
        return result["parameter"], [point["value"] for point in result["points"]]

    assert values("--sparsity 0..2e-5 --points 3") == ("sparsity", approx([0, 1e-5, 2e-5]))
    assert values("--budget 23000,24000") == ("budget", approx([23000, 24000]))
    assert values("--over budget --points 2") == ("budget", approx([22815, 2 * 22815]))
    assert values("--over max-sites --eligible 1,2") == ("max_sites", [1, 2])
    parameter, (least, most) = values("--over sparsity --points 2")
    assert parameter == "sparsity" and least == 0 < most


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("solve kundur --time-limit 1e-9", 0),
        ("solve absent.raw", 2),
        ("solve kundur --bugdet 2", 2),
        ("solve kundur --add 1 --add 2", 2),
        ("solve kundur --add 1 --budget 30000", 2),
        (f"{EVALUATE} --out added.csv", 2),
        ("solve kundur --budget 100", 3),
        ("solve kundur --add 1 --step 7:700 --rocof-limit 0.1", 3),
    ],
)
def test_exit_codes(run, line, code):
    result = run(line, code)
    assert bool(result.stdout) == (code == 0) and result.stderr


def test_exit_codes_with_no_answer_to_keep(run):
    Path("interrupted.py").write_text("raise KeyboardInterrupt\n")
    assert run("solve kundur --solver interrupted:solver", 130).stdout == ""
    Path("greedy.py").write_text(
        "class Solver:\n"
        "    name = 'greedy'\n"
        "    def solve(self, program, options):\n"
        "        raise MemoryError\n"
        "solver = Solver()\n"
    )
    assert run("solve kundur --solver greedy:solver", 1).stdout == ""
