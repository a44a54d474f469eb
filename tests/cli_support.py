"""Running the command line: in this process where that will do, and in its own where not."""

import csv
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from gridinertia.cli import main
from support import ROOT

PROGRAM = [sys.executable, "-m", "gridinertia"]
QUICK = "--starts 1 --jobs 1 --no-check"

# H·MBASE of the textbook's four machines, in MW·s.
KUNDUR = {1: 6.5 * 900, 2: 6.5 * 900, 3: 6.175 * 900, 4: 6.175 * 900}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test runs in an empty folder, on a plain terminal of 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


def run(line, code=0):
    """The result of a command that ends with this exit code, and with no traceback."""
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def answer(line):
    return json.loads(run(f"{line} --json").stdout)


def prose(line):
    """What a command prints, with its line breaks and padding taken out."""
    return " ".join(run(line).stdout.split())


def by_bus(result, key):
    return {site["label"]: site[key] for site in result["sites"]}


def spawn(line, env=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.Popen([*PROGRAM, *shlex.split(line)], env=os.environ | (env or {}), **streams)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def csv_rows(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def copy_kundur(name, h="6.5 "):
    """The textbook's files as name.raw and name.dyr, with this H for the two western machines."""
    data = ROOT / "cases" / "data"
    write(f"{name}.raw", (data / "kundur.raw").read_text())
    write(f"{name}.dyr", (data / "kundur.dyr").read_text().replace("6.5 ", h))
