"""What release 0.1.0 promised. These tests use public names only, and pass on that release too.

Add to them, but never change one to suit the code: a failure here breaks someone's program.
"""

import csv
import json
import shlex
import sys

import pytest
from click.testing import CliRunner

import gridinertia as gi
from gridinertia.cli import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def kundur():
    return gi.load("kundur")


@pytest.fixture(scope="session")
def problem(kundur):
    """Add 5,000 MW·s against a disturbance at bus 1."""
    return gi.Problem(kundur, "bus:1", budget=kundur.inertia.sum() + kundur.from_mws(5000))


@pytest.fixture(scope="session")
def solution(problem):
    return problem.solve(starts=2)


@pytest.fixture(scope="session")
def run():
    """Runs a command in this process, and checks its exit code."""

    def run(line, code=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def answer(run):
    """What a command prints with --json."""

    def answer(line):
        result = json.loads(run(f"{line} --json").stdout)
        assert result["format_version"] == 1
        return result

    return answer


@pytest.fixture(scope="session")
def table():
    """The columns of a CSV file, by heading."""

    def table(path):
        with open(path, encoding="utf-8", newline="") as file:
            assert file.read(1) == "\ufeff"
            return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}

    return table
