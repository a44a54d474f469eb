import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

import gridinertia as gi
from support import ROOT

FOLDERS = ("models", "solvers", "cases", "toolkit")
SOURCES = [*ROOT.glob("*.py"), *(path for top in FOLDERS for path in (ROOT / top).rglob("*.py"))]


def module(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["gridinertia", *parts]).removesuffix(".__init__")


def imports(path):
    """Every module that a file imports: at its top, inside a function or for types alone."""
    ours = set(map(module, SOURCES))
    package = module(path.parent / "__init__.py").split(".")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            parent = ".".join([*base, *filter(None, [node.module])])
            for alias in node.names:
                yield name if (name := f"{parent}.{alias.name}") in ours else parent


def imported_by(folder):
    return {name for path in (ROOT / folder).rglob("*.py") for name in imports(path)}


@pytest.mark.parametrize("folder", ["models", "solvers", "cases"])
def test_imports_run_one_way(folder):
    ours = {name.split(".")[1] for name in imported_by(folder) if name.startswith("gridinertia")}
    assert ours and ours <= {folder, "models"}


def test_no_file_imports_itself_through_others():
    # A TopologicalSorter names the circle if there is one.
    graph = {module(path): set(imports(path)) for path in SOURCES}
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_imports_run_one_way_inside_the_toolkit():
    order = "statement solving results problem studies formatting plots report bench cli".split()  # noqa: SIM905
    rank = {name: k for k, name in enumerate(order)} | {"reproduce": order.index("bench")}
    for path in (ROOT / "toolkit").rglob("*.py"):
        own = rank.get([*module(path).split("."), ""][2], -1)
        for name in imports(path):
            if name.startswith("gridinertia.toolkit."):
                assert rank.get(name.split(".")[2], -1) <= own, f"{module(path)} imports {name}"


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_module_reads_anothers_private_names(folder):
    libraries = {"_replace", "_asdict", "_fields", "_make", "_exit"}
    for path in (ROOT / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        read = {a.name for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names}
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {n.target.id for n in nodes if isinstance(getattr(n, "target", 0), ast.Name)}
        for node in (n for n in nodes if isinstance(n, ast.Attribute)):
            inherited = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if inherited or isinstance(node.ctx, ast.Store) else read).add(node.attr)
        private = {name for name in read - own - libraries if re.match("_[^_]", name)}
        assert not private, path


def test_models_know_numpy_scipy_and_casadi_only():
    libraries = {name.split(".")[0] for name in imported_by("models")} - sys.stdlib_module_names
    # A state space imports python-control when it is asked to convert itself.
    assert libraries == {"gridinertia", "numpy", "scipy", "casadi", "control"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted({module(path.parent / "__init__.py") for path in SOURCES})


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
