"""The versions and the processor behind a result."""

import os
import platform
from contextlib import suppress
from pathlib import Path

VERSION = "0.1.0"
_PACKAGES = ("numpy", "scipy", "pyomo", "cyipopt-wheels", "cyipopt", "cvxpy", "clarabel", "powerio")


def versions() -> dict[str, str]:
    """Ours, Python's, and those of the installed packages that results depend on."""
    from importlib.metadata import PackageNotFoundError, version

    found = {"gridinertia": VERSION, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def cpu() -> str:
    """The processor's model and its number of cores."""
    model = platform.processor() or platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                model = line.partition(":")[2].strip()
    return f"{model}, {os.cpu_count()} cores"
