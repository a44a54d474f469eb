"""Where virtual inertia does the most good: H2-optimal placement in power grids."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that `gridinertia --help` does not wait for NumPy.
_EXPORTS = {
    "Attempt": "solvers.protocol",
    "Callbacks": "solvers.oracle",
    "Grid": "models.grid",
    "InfeasibleError": "models.errors",
    "InputError": "models.errors",
    "Metric": "models.metric",
    "Problem": "problem",
    "RocofLimit": "models.rocof",
    "Solution": "solution",
    "Solver": "solvers.protocol",
    "WorstCase": "models.disturbance",
    "bench_solvers": "bench",
    "generate": "cases.generator",
    "load": "cases.load",
    "save": "cases.gridfile",
    "simulate": "dynamics",
    "solver_names": "solvers.registry",
    "spectrum": "dynamics",
    "sweep": "sweeps",
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'gridinertia' has no attribute {name!r}")
    value = getattr(import_module(f"gridinertia.{_EXPORTS[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
