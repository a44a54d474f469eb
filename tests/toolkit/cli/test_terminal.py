"""The command line as a process: start-up, encodings, narrow terminals, pipes and Ctrl-C."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from rich.cells import cell_len

import gridinertia as gi
from cli_support import QUICK, answer, by_bus, csv_rows, run, scratch, spawn, write  # noqa: F401
from gridinertia.cli import main
from gridinertia.toolkit.cli.output import progress
from gridinertia.toolkit.formatting import percent

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def imported_by(line):
    code = (
        "import atexit, sys; from gridinertia.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *line.split()], capture_output=True)
    assert done.returncode == 0
    return set(done.stderr.decode().split())


def test_help_imports_no_numerical_library():
    assert not imported_by("solve --help") & {"numpy", "scipy", "rich"}


def test_a_plain_solve_imports_only_what_it_needs():
    modules = imported_by("solve three-region --starts 1")
    assert "cyipopt" in modules
    assert not modules & {"pandas", "matplotlib", "cvxpy", "powerio", "jinja2"}


def commands(group=main, prefix=""):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def test_the_help_explains_every_option_and_invents_none():
    flags = {"--help"}
    for _, command in commands():
        for option in (p for p in command.params if isinstance(p, click.Option)):
            assert option.help
            flags |= {*option.opts, *option.secondary_opts}
    for name, _ in commands():
        text = CliRunner().invoke(main, [*name.split(), "--help"], terminal_width=1000).stdout
        assert set(re.findall(r"--[a-z][a-z-]*", text)) - {"--worst"} <= flags
        assert "Exit codes:" in text


def keys_in(value):
    """Every key at any depth, but for those that are names of the user's or of rules."""
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item)}
    if not isinstance(value, dict):
        return set()
    named = ("problem", "rules", "prices", "totals", "limits")
    return {*value, *keys_in([item for key, item in value.items() if key not in named])}


@pytest.mark.parametrize(
    "line",
    [
        f"solve kundur --device-size 500 --step 7:700 --rocof-limit 1.2 {QUICK}",
        f"plan kundur --step 7:200 --device-size 50 {QUICK}",
        "check kundur --plan plan.csv",
        "evaluate kundur --allocation plan.csv --no-check",
        "inspect kundur",
        "sweep kundur --add 1,2",
    ],
)
def test_the_help_names_every_key_of_the_json(line):
    write("plan.csv", "bus,added\n1,5\n")
    assert keys_in(answer(line)) <= set(re.findall(r"\w+", run(f"{line.split()[0]} --help").stdout))


NAMES = ["[bold red]x[/]", "\x1b[2J\u202eevil\nline", "=1+1", ":smile: 東京 Zürich"]


def odd_grid():
    gi.save(gi.load("kundur").with_(names=NAMES), "odd.json")
    return "odd.json"


def test_names_stay_text():
    for command in ("solve", "inspect"):
        text = run(f"{command} {odd_grid()} --out table.csv").stdout
        assert "\x1b" not in text
        assert "\u202e" not in text
        for piece in ("[bold red]x[/]", "\\x1b[2J", ":smile:", "東京"):
            assert piece in text
        assert csv_rows("table.csv")[2]["name"] == "'=1+1"
    assert "\x1b" not in run("solve kundur --eligible '\x1b[2J'", code=2).stderr


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_output_survives_a_terminal_without_unicode(encoding):
    def printed(line, code):
        process = spawn(line, {"PYTHONIOENCODING": encoding})
        output = b"".join(process.communicate()).decode(encoding)
        assert process.returncode == code, output
        return output

    unit, town = ("MWs", "Zurich") if encoding == "ascii" else ("MW·s", "Zürich")
    write("plan.csv", "bus,added\n1,5\n")
    text = printed(f"evaluate {odd_grid()} --allocation plan.csv --cap-factor 2 --no-check", 0)
    assert f"adds 5 {unit}" in text
    assert town in text
    assert unit in printed("solve --help", 0)


@pytest.mark.parametrize("columns", [40, 80])
def test_at_300_sites_no_line_is_too_long_and_no_number_is_cropped(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    grid = gi.generate(300)
    names = [f"A long name of the substation number {label}" for label in grid.labels]
    gi.save(grid.with_(names=names), "large.json")
    write("plan.csv", "bus,added\n" + "".join(f"{b},{1234567 + b}\n" for b in grid.labels))
    text = run("evaluate large.json --allocation plan.csv --out scored.json").stdout
    assert max(map(cell_len, text.splitlines())) <= columns
    words = {re.sub(r"\.0+$", "", word) for word in text.split()}
    scored = json.loads(Path("scored.json").read_text())
    for site in scored["sites"]:
        assert f"{1234567 + site['label']:,}" in words
        assert percent(1000 * site["value_before"] / scored["base_cost"]) in words


def test_what_a_solver_prints_stays_out_of_the_json():
    process = spawn("solve two-area --starts 1 --solver ipopt --option print_level=5 --json")
    out, err = process.communicate()
    assert json.loads(out)["solver"] == "pyomo/ipopt"
    assert b"Number of Iterations" in err


def test_a_closed_pipe_is_no_error_and_the_files_are_still_written():
    reader, writer = os.pipe()
    os.close(reader)
    for line in ("inspect three-region --out grid.json", "--help"):
        process = spawn(line, stdout=writer)
        assert process.communicate()[1].strip() in (b"", b"Wrote grid.json")
        assert process.returncode == 0
    os.close(writer)
    assert Path("grid.json").exists()


def test_a_log_gets_plain_lines_of_progress_from_a_long_run_only(monkeypatch):
    line = "solve three-region --add 100 --starts 8 --jobs 1"
    monkeypatch.setattr(progress, "_LINE_EVERY", 1e4)
    assert run(line).stderr == ""
    monkeypatch.setattr(progress, "_LINE_EVERY", 0.005)
    assert re.search(r"^\[\d+ s\] Solving: start \d of 8, best", run(line).stderr, re.M)


def interrupted(line, sign):
    """Once the status shows `sign`, interrupt the whole process group as a terminal does."""
    screen, terminal = os.openpty()
    process = spawn(line, {"TERM": "xterm"}, stderr=terminal, start_new_session=True)
    os.close(terminal)
    shown, pressed, deadline = b"", False, time.monotonic() + 120
    try:
        while select.select([screen], [], [], 120)[0] and process.poll() is None:
            assert time.monotonic() < deadline, "it ran on"
            try:
                shown += os.read(screen, 4096)
            except OSError:
                break
            if not pressed and re.search(sign, shown):
                os.killpg(process.pid, signal.SIGINT)
                pressed = True
        out = process.communicate(timeout=60)[0]
    finally:
        process.kill()
        os.close(screen)
    assert pressed, shown
    assert b"Traceback" not in shown
    return process.returncode, out, shown


@posix
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_the_best_point_so_far(jobs):
    line = f"solve three-region --starts 100000 --jobs {jobs} --json --out best.csv"
    code, out, shown = interrupted(line, rb"start \d\d+ of 100000")
    result = json.loads(out)
    assert (code, result["status"]) == (0, "stopped")
    assert result["cost"] < 0.95 * result["base_cost"]
    assert sum(by_bus(result, "inertia").values()) <= 405 * (1 + 1e-8)
    assert len(csv_rows("best.csv")) == 9
    assert b"interrupted" in shown


@posix
def test_ctrl_c_with_no_answer_to_keep_exits_130():
    code, out, shown = interrupted("bench kernel --sizes 500", rb"sites\): ")
    assert (code, out) == (130, b"")
    assert b"Interrupted." in shown
