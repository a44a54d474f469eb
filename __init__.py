"""Where virtual inertia does the most good: H2-optimal placement in power grids.

`import gridinertia as gi`. What the reference lists keeps working in later releases; other modules
and names are internal. Arrays are in site order, and inertia is in the model's units. Wherever an
allocation is taken, `{bus: amount}` or a `Solution` will do too.

Warnings go to the logger `gridinertia`, and progress to `gridinertia.progress` at the level INFO.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .toolkit.environment import VERSION

__version__ = VERSION

# Names are imported on first use, so that `gridinertia --help` does not wait for NumPy.
_EXPORTS = {
    "Attempt": "solvers.protocol",
    "Callbacks": "solvers.callbacks",
    "Constraint": "models.limits.constraints",
    "Covariance": "models.disturbance",
    "Grid": "models.grid",
    "GridCode": "toolkit.statement.gridcode",
    **dict.fromkeys(
        ("Condenser", "Device", "GridFollowing", "GridForming"), "models.components.devices"
    ),
    "InfeasibleError": "models.basics.errors",
    "InputError": "models.basics.errors",
    "Metric": "models.metric",
    "Problem": "toolkit.problem",
    "RocofLimit": "models.limits.rocof",
    "Solution": "toolkit.results.solution",
    "Solver": "solvers.protocol",
    "Step": "models.gridcode.events",
    "Trip": "models.gridcode.events",
    "Open": "models.gridcode.events",
    "WorstCase": "models.disturbance",
    "SavedSolution": "toolkit.results.saved",
    "Sweep": "toolkit.studies.sweeps",
    "Response": "toolkit.studies.dynamics",
    "Spectrum": "toolkit.studies.dynamics",
    "PyomoFormulation": "toolkit.solving.formulation",
    "CvxpyFormulation": "toolkit.solving.formulation",
    "Nlp": "solvers.nlp.scaled",
    "bench_solvers": "toolkit.bench.solvers",
    "generate": "cases.generator",
    "load": "cases.load",
    "load_solution": "toolkit.results.saved",
    "save": "cases.gridfile",
    "simulate": "toolkit.studies.dynamics",
    "solver_names": "solvers.registry",
    "spectrum": "toolkit.studies.dynamics",
    "sweep": "toolkit.studies.sweeps",
    "verify": "toolkit.studies.verify",
}

if TYPE_CHECKING:
    from .cases.generator import generate as generate
    from .cases.gridfile import save as save
    from .cases.load import load as load
    from .models.basics.errors import InfeasibleError as InfeasibleError
    from .models.basics.errors import InputError as InputError
    from .models.components.devices import Condenser as Condenser
    from .models.components.devices import Device as Device
    from .models.components.devices import GridFollowing as GridFollowing
    from .models.components.devices import GridForming as GridForming
    from .models.disturbance import Covariance as Covariance
    from .models.disturbance import WorstCase as WorstCase
    from .models.grid import Grid as Grid
    from .models.gridcode.events import Open as Open
    from .models.gridcode.events import Step as Step
    from .models.gridcode.events import Trip as Trip
    from .models.limits.constraints import Constraint as Constraint
    from .models.limits.rocof import RocofLimit as RocofLimit
    from .models.metric import Metric as Metric
    from .solvers.callbacks import Callbacks as Callbacks
    from .solvers.nlp.scaled import Nlp as Nlp
    from .solvers.protocol import Attempt as Attempt
    from .solvers.protocol import Solver as Solver
    from .solvers.registry import solver_names as solver_names
    from .toolkit.bench.solvers import bench_solvers as bench_solvers
    from .toolkit.problem import Problem as Problem
    from .toolkit.results.saved import SavedSolution as SavedSolution
    from .toolkit.results.saved import load_solution as load_solution
    from .toolkit.results.solution import Solution as Solution
    from .toolkit.solving.formulation import CvxpyFormulation as CvxpyFormulation
    from .toolkit.solving.formulation import PyomoFormulation as PyomoFormulation
    from .toolkit.statement.gridcode import GridCode as GridCode
    from .toolkit.studies.dynamics import Response as Response
    from .toolkit.studies.dynamics import Spectrum as Spectrum
    from .toolkit.studies.dynamics import simulate as simulate
    from .toolkit.studies.dynamics import spectrum as spectrum
    from .toolkit.studies.sweeps import Sweep as Sweep
    from .toolkit.studies.sweeps import sweep as sweep
    from .toolkit.studies.verify import verify as verify
else:
    __all__ = sorted(_EXPORTS)

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'gridinertia' has no attribute {name!r}")
        value = getattr(import_module(f"gridinertia.{_EXPORTS[name]}"), name)
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
