"""Every example in the README and the manual runs, and every link leads somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|bash)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    from matplotlib import pyplot

    for folder in ("examples", "cases/data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            # `.ci/run` runs the README's lines that install.
            if not line.endswith("pytest -n auto"):
                program, *arguments = shlex.split(line.split("&& .venv/bin/")[-1])
                assert program == "gridinertia"
                command = [sys.executable, "-m", "gridinertia", *arguments]
                done = subprocess.run(command, capture_output=True, text=True)
                assert done.returncode == 0 and done.stdout, f"{line}\n{done.stderr}"
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readmes_further_limits_work_together(tmp_path):
    rows = re.findall(r"^\| .*\? \| `(.*)` \|$", (ROOT / "README.md").read_text("utf-8"), re.M)
    assert len(rows) == 4
    command = [sys.executable, "-m", "gridinertia", "solve", "kundur", *" ".join(rows).split()]
    assert "MW" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_both_runners_of_the_race_reach_the_same_cost():
    times, costs = runpy.run_path(str(ROOT / "benchmarks" / "race.py"))["race"](6)
    assert max(costs.values()) == pytest.approx(min(costs.values()), rel=1e-6)
    assert max(times.values()) < float("inf")
