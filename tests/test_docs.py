"""Every example in the README and the manual runs, and the manual is whole and short."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from matplotlib import pyplot

from gridinertia.models.components import RECORDS
from gridinertia.models.components.devices import TECHNOLOGIES
from support import ROOT

DOCS = ROOT / "docs"
GENERATED = runpy.run_path(str(DOCS / "generate.py"))["PAGES"]
PAGES = [
    ROOT / "README.md",
    *(p for p in sorted(DOCS.glob("*.md")) if p.stem not in ("api", "cli")),
]
NOTEBOOK = ROOT / "examples" / "experiment.ipynb"
FENCED = re.compile(r"^```(\w*)(?: title=\"(\S+)\")?\n(.*?)^```", re.M | re.S)


def read(page):
    return page.read_text(encoding="utf-8")


def run_line(line):
    """Run a command, and return all that it printed. A comment gives an exit code other than 0."""
    program, *arguments = shlex.split(line.split("&& .venv/bin/")[-1], comments=True)
    assert program == "gridinertia"
    done = subprocess.run(
        [sys.executable, "-m", "gridinertia", *arguments],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    code = int(found[1]) if (found := re.search(r"# exits (\d)", line)) else 0
    assert done.returncode == code and done.stdout, f"{line}\n{done.stderr}"
    return done.stdout + done.stderr


def assert_printed(shown, printed):
    """Each paragraph that a page quotes was printed, with its figures right to 1%."""
    number = r"\d[\d,]*(?:\.\d+)?"
    for paragraph in shown.split("\n\n"):
        parts = [re.escape(part) for part in re.split(number, " ".join(paragraph.split()))]
        quoted = [float(x.replace(",", "")) for x in re.findall(number, paragraph)]
        found = re.findall(f"({f'({number})'.join(parts)})()", " ".join(printed.split()))
        figures = [[float(x.replace(",", "")) for x in groups[1:-1]] for groups in found]
        assert pytest.approx(quoted, rel=0.01) in figures, f"{paragraph}\nis not in\n{printed}"


@pytest.fixture(autouse=True)
def own_registries():
    """The models and devices that a page defines are gone after it."""
    with patch.dict(RECORDS), patch.dict(TECHNOLOGIES):
        yield


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|bash)", read(page))],
    ids=lambda p: p.name,
)
def test_the_examples_run_in_an_empty_folder_and_print_what_is_shown(page, tmp_path, monkeypatch):
    if "import andes" in read(page):
        pytest.importorskip("andes")
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, ""
    for language, title, code in FENCED.findall(read(page)):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "bash":
            # `.ci/run` runs the README's line that tests.
            printed = "".join(run_line(line) for line in code.splitlines() if "/pytest" not in line)
        elif language == "console":
            assert_printed(code, printed)
    pyplot.close("all")


def test_a_wrong_quotation_would_be_noticed():
    assert_printed("Build 1,000 MVA\nat bus 7.", "So: Build 1,002 MVA at bus 7. Done.")
    for wrong in ("Build 1,100 MVA at bus 7.", "Build 1,000 MW at bus 7."):
        with pytest.raises(AssertionError):
            assert_printed(wrong, "Build 1,002 MVA at bus 7.")


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads(read(NOTEBOOK))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    pyplot.close("all")
    assert names["tied"].inertia[0] == pytest.approx(names["tied"].inertia[1])


@pytest.mark.parametrize("page", GENERATED)
def test_the_references_follow_the_code(page):
    # Releases of Click break their lines differently.
    assert read(DOCS / page).split() == GENERATED[page]().split(), "run docs/generate.py"


def prose(page):
    return len(FENCED.sub("", read(page)).split())


def test_the_manual_stays_short():
    cells = json.loads(read(NOTEBOOK))["cells"]
    notes = " ".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    assert sum(map(prose, PAGES)) + len(notes.split()) <= 8000
    assert sum(map(prose, [ROOT / "README.md", DOCS / "study.md", DOCS / "planning.md"])) <= 2500


def test_both_runners_of_the_race_reach_the_same_cost():
    times, costs = runpy.run_path(str(ROOT / "benchmarks" / "race.py"))["race"](6)
    assert max(costs.values()) == pytest.approx(min(costs.values()), rel=1e-6)
    assert max(times.values()) < float("inf")
