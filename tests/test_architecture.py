import ast
import subprocess
import sys
import tomllib

import pytest

import gridinertia as gi
from support import ROOT

PACKAGES = {"toolkit": [], "models": ["models"], "solvers": ["solvers"], "cases": ["cases"]}


def imports(folder):
    """Every module that the folder's files import, by its full name."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ["gridinertia", *PACKAGES[folder], *path.relative_to(ROOT / folder).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else []
                for alias in node.names:
                    yield ".".join([*base, *filter(None, [node.module]), alias.name])


@pytest.mark.parametrize("folder", ["models", "solvers", "cases"])
def test_imports_run_one_way(folder):
    ours = {name.split(".")[1] for name in imports(folder) if name.startswith("gridinertia.")}
    assert ours and ours <= {folder, "models"}


def test_models_know_numpy_and_scipy_only():
    libraries = {name.split(".")[0] for name in imports("models")} - sys.stdlib_module_names
    assert libraries == {"gridinertia", "numpy", "scipy"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        ".".join(["gridinertia", *prefix, *path.relative_to(ROOT / folder).parts[:-1]])
        for folder, prefix in PACKAGES.items()
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)


def test_every_exported_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in gi.__all__:
        assert getattr(gi, name).__doc__
        assert f"`{name}" in reference


def test_a_cost_needs_no_heavy_library(tmp_path):
    script = (
        "import sys, gridinertia as gi\n"
        "grid = gi.load('three-region')\n"
        "gi.Problem(grid).cost(grid.inertia)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert "scipy" in loaded
    assert not {"cvxpy", "pyomo", "cyipopt", "pandas", "matplotlib", "powerio"} & set(loaded)


def test_a_solve_skips_scipy_stats_and_leaves_it_usable(tmp_path):
    script = (
        "import sys, scipy, gridinertia as gi\n"
        "gi.Problem(gi.load('two-area'), budget=25).solve(starts=1)\n"
        "print('scipy.stats' in sys.modules, scipy.stats.norm.cdf(0))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == ["False", "0.5"]
