"""Bad input ends in one line that names the cause, with exit code 2; infeasible limits in 3."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cli_support import run, scratch, write  # noqa: F401
from gridinertia.cli import main
from support import ROOT

RAW, DYR = (ROOT / "cases" / "data" / f"kundur.{kind}" for kind in ("raw", "dyr"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve", "Missing argument 'CASE'"),
        ("solve three-regoin", "Did you mean 'three-region'"),
        ("solve missing.raw", "Cannot read missing.raw"),
        (f"solve {RAW} --typical-h 0", "above zero"),
        (f"solve {DYR} --dynamics {RAW}", "swapped"),
        ("solve three-region --typical-h 3", "Error: --typical-h is for RAW"),
        ("solve kundur --metric locl", "Did you mean 'local'"),
        ("solve kundur --solver ipop", "Did you mean 'ipopt'"),
        ("solve three-region --solver cvxpy", "Use --solver auto"),
        ("solve kundur --solver absent:Solver", "No module named 'absent'"),
        ("solve kundur --solver os:sep", "is not a solver"),
        ("solve kundur --solver ipopt --option max_itr=5", "max_itr"),
        ("solve kundur --option tol", "KEY=VALUE"),
        ("solve kundur --option a=1 --option a=2", "key a is given twice"),
        ("solve kundur --add 10% --add 20%", "--add is given 2 times"),
        ("solve kundur --add 10% --budget 30000", "both set the budget"),
        ("solve kundur --add nan", "Cannot read the amount"),
        ("solve kundur --budget nan", "not a finite number"),
        ("solve kundur --add 1,000", "thousands separator"),
        ("solve kundur --budget 30%", "not a number"),
        ("solve kundur --sparsity -1", "negative"),
        ("solve kundur --device-size 0", "above zero"),
        ("solve kundur --max-sites 1.5", "whole number"),
        ("solve kundur --jobs 0", "whole number"),
        ("solve kundur --rocof-limit 1", "--step BUS:MW"),
        ("solve kundur --step 700 --rocof-limit 1", "as in 4:700"),
        ("solve kundur --step 7:1 --step 7:2 --rocof-limit 1", "bus 7 is given twice"),
        ("solve kundur --step 77:1 --rocof-limit 1", "Unknown bus '77'"),
        ("solve kundur --area-add 1:5 --area-budget 1:20000", "area 1 is given twice"),
        ("solve kundur --area-add 1:100", "no limit on the inertia at bus 3, 4"),
        ("solve kundur --area-add 9:100", "Unknown area"),
        ("solve two-area --area-add 1:1", "has no areas"),
        ("solve kundur --eligible 1,7", "Bus 7 is in the network but is not a site"),
        ("solve kundur --eligible missing.csv", "Cannot read missing.csv"),
        ("solve kundur --disturbance 4", "write bus:4"),
        ("solve kundur --disturbance wrost", "Did you mean 'worst'"),
        ("solve kundur --disturbance uniform --worst-total 2", "Keep one"),
        ("solve kundur --scenario bus:1 --worst-total 2", "cannot go with --scenario"),
        ("solve kundur --scenario worst", "fixed disturbance"),
        ("solve kundur --worst-per-bus 0", "empty"),
        ("solve kundur --worst-per-bus -1", "negative"),
        ("evaluate kundur", "--allocation"),
        ("sweep kundur", "Say what to sweep"),
        ("sweep kundur --add 1,2 --max-sites 1,2", "a sweep varies one"),
        ("sweep kundur --add 1,2 --over sparsity", "contradicts"),
        ("sweep kundur --add 1,2 --points 5", "is a list"),
        ("sweep kundur --add 5 --over budget", "varies what --add fixes"),
        ("sweep kundur --add 10,20%", "mixes amounts and percentages"),
        ("sweep kundur --add 1,000", "thousands"),
        ("sweep kundur --sparsity 0:1:5", "FROM..TO"),
        ("sweep kundur --over sparsity --metric kinetic", "lowers the cost at no site"),
        ("bench kernel --sizes 99999", "largest size"),
        (f"bench kernel {'a' * 300}.raw", "Cannot"),
        ("reproduce --out ''", "Name a folder"),
        ("bench solvers --add 5", "applies to a CASE"),
        ("bench kernel --model governors", "applies to a CASE"),
        ("bench solvers --suite quik", "Did you mean 'quick'"),
        ("solve kundur --model govenors", "Did you mean 'governors'"),
        ("solve three-region --model governors", "needs the machines, loads and network"),
        ("solve kundur --gap 5", "write 5%"),
        ("sweep kundur --mva 0..100 --cap-factor 2", "--cap-factor for inertia"),
        ("plan three-region", "no load to take a share of"),
        ("check three-region", "no unit to trip"),
        ("plan kundur --candidates 7,77", "Unknown bus '77'"),
        ("plan kundur --candidates 7,7", "7"),
        ("plan kundur --candidates ,", "is empty"),
        ("plan kundur --mva 500MWs", "measured in MVA"),
        ("plan kundur --device-h -1", "negative"),
        ("plan kundur --nadir 59.5", "give --nadir 0.5"),
        ("plan kundur --damping 3", "write 3%"),
        ("plan kundur --area-mva 9:100", "Unknown area"),
        ("plan kundur --mva 500000", "100 times the load"),
        ("check kundur --step 7:200000", "Give it in MW"),
        ("plan kundur kundur", "given twice"),
        (f"plan {RAW} a.raw b.raw --dynamics {DYR} --dynamics {DYR}", "one for each"),
        ("check kundur --trip 1,2", "must be one bus"),
        ("check kundur --trip 1:Z", "Z"),
        ("check kundur --step 77:5", "Unknown bus '77'"),
        ("check kundur --outage 7", "as in 7-8"),
        ("check kundur --outage 1-9", "branch"),
        ("check kundur --retire 7", "Bus 7 has no machine"),
        ("check kundur --at site", "Did you mean 'sites'"),
        ("check kundur --device-h 5", "--plan FILE"),
        ("check kundur --plan missing.json", "Cannot read missing.json"),
    ],
)
def test_bad_input_is_named(line, cause):
    result = run(line, code=2)
    assert cause in result.stderr.splitlines()[-1]
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ("--budget 20000", "by 2,815 MW·s"),
        ("--cap-factor 0.5", "bus 1 (2,925 MW·s)"),
        ("--area-budget 1:11000 --add 5", "by 700 MW·s"),
        ("--step 7:700 --rocof-limit 0.1", "--add 30%"),
        ("--step 7:700 --rocof-limit 1.2 --max-sites 0", "bus 2 (2,659.8"),
    ],
)
def test_infeasible_limits_say_by_how_much(limits, cause):
    result = run(f"solve kundur {limits} --json", code=3)
    assert cause in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,1,1,0.5\na,2,1,0.6", "line 3: constraint a has the limits 0.5 and 0.6"),
        ("a,1,1,0.5\na,1,2,", "line 3: constraint a has bus 1 twice"),
        ("a,1,,0.5", "line 2: the coefficient is empty"),
        ("a,1,1,", "constraint a has no limit"),
        ("a,99,1,1", "line 2: Unknown bus 99"),
        ("a,1,1,0.5", "unbounded"),
        ("a,1,1,-1", "empty"),
    ],
)
def test_a_faulty_polytope_is_named(rows, cause):
    write("set.csv", f"constraint,bus,coefficient,limit\n{rows}\n")
    assert cause in run("solve kundur --worst-polytope set.csv", code=2).stderr


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.csv", "bus,mva\n77,5\n", "line 2: Unknown bus 77"),
        ("p.csv", "bus,mva\n7,-5\n", "line 2"),
        ("p.csv", "bus,mva,h\n7,,5\n", "line 2: bus 7 has no MVA"),
        ("p.csv", "bus,mva\n7,5\n7,6\n", "line 3: bus 7 is a duplicate"),
        ("p.json", '{"events": []}', "not a plan"),
        ("p.json", '{"devices": [3]}', "device 1"),
        ("p.json", '{"format_version": 9, "devices": []}', "version"),
    ],
)
def test_a_faulty_plan_is_named(name, text, cause):
    write(name, text)
    assert cause in run(f"check kundur --plan {name}", code=2).stderr


def test_a_misspelled_column_of_coefficients_is_not_passed_over():
    write("set.csv", "constraint,bus,coeficient,limit\nNorth,1,2,0.5\nnorth,2,3,\n")
    line = "solve kundur --worst-total 1 --worst-polytope set.csv --starts 1 --no-check"
    assert "not used: 'coeficient'" in run(line).stderr


@pytest.mark.parametrize("command", ["solve", "inspect", "sweep --over budget", "bench kernel"])
@pytest.mark.parametrize(
    ("out", "cause"),
    [("a.txt", "End it in"), ("none/a.json", "no folder"), ("folder.json", "it is a folder")],
)
def test_an_output_path_is_checked_before_the_case_is_even_read(command, out, cause):
    os.mkdir("folder.json")
    assert cause in run(f"{command} missing.raw --out {out}", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "inspect in.csv --lines other.csv",
        "solve kundur --caps in.csv",
        "solve kundur --machines in.csv",
        "solve kundur --scenario uniform --scenario in.csv",
        "evaluate kundur --allocation in.csv",
    ],
)
def test_an_input_file_is_never_overwritten(line):
    write("in.csv", "mine")
    assert "overwrite an input" in run(f"{line} --out {Path.cwd() / 'in.csv'}", code=2).stderr
    assert Path("in.csv").read_text() == "mine"


def options_of(command):
    """One or two of a command's options, but none that writes, or starts or seeks a process."""
    left_out = ("out", "allocation", "plan", "jobs", "scheduler")
    params = main.commands[command].params[1:]
    flags = [p.opts[0] for p in params if not p.is_flag and p.name not in left_out]
    return st.dictionaries(st.sampled_from(flags), VALUES, min_size=1, max_size=2)


VALUES = st.sampled_from(
    [
        "",
        "0",
        "1",
        "-1",
        "1e30",
        "1e-30",
        "1e999",
        "5%",
        "%",
        "1:1",
        ":",
        "1,2",
        "²",
        "bus:",
        "a\nb",
    ]
) | st.text(st.characters(exclude_characters="\0/\\"), max_size=300)


@pytest.mark.parametrize(
    ("line", "answered"),
    [
        ("evaluate kundur --allocation inertia.csv", [0]),
        ("check kundur --plan devices.csv --jobs 1", [0, 3]),
    ],
)
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_no_value_of_any_option_ends_in_a_traceback(line, answered, data):
    write("inertia.csv", "bus,added\n1,100\n")
    write("devices.csv", "bus,mva\n7,100\n")
    words = [f"{flag}={value}" for flag, value in data.draw(options_of(line.split()[0])).items()]
    result = CliRunner().invoke(main, [*line.split(), *words], catch_exceptions=False)
    assert result.exit_code in (0, 2, 3)
    assert bool(result.stdout) == (result.exit_code in answered)
