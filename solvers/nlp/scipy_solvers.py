"""SciPy's SLSQP and trust-constr on the compiled Pyomo model, as peers to IPOPT."""

import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ..protocol import Attempt, refused_options
from .scaled import Nlp

_OPTIONS: dict[str, dict[str, Any]] = {
    "SLSQP": {"ftol": 1e-11, "maxiter": 1000},
    "trust-constr": {
        # Its test of the gradient ignores the barrier, and would end the solve far too early.
        "gtol": 0.0,
        "xtol": 1e-8,
        "barrier_tol": 1e-9,
        "initial_barrier_parameter": 1e-5,
        "initial_barrier_tolerance": 1e-5,
        "maxiter": 1000,
    },
}
# These methods cannot step back from an infinite value, but do from a large one.
_LARGE = 1e10


@dataclass(frozen=True)
class Scipy:
    """`method` is one of `scipy.optimize.minimize`'s."""

    method: str

    @property
    def name(self) -> str:
        return f"scipy/{self.method.lower()}"

    def solve(self, program: Nlp, options: Mapping[str, Any]) -> Attempt:
        interior = self.method == "trust-constr"
        start = program.inside(0.01) if interior else program.start
        # trust-constr starts each slack at 1, which must be small beside the row.
        scale = 100.0 if interior else 1.0
        constraints = optimize.NonlinearConstraint(
            lambda x: scale * np.minimum(program.constraints(x), _LARGE),
            scale * program.low,
            scale * program.high,
            jac=lambda x: scale * program.jacobian(x),
            # Left to estimate it, trust-constr takes a linear row to be curved, and crawls.
            hess=(lambda x, v: program.hessian(x, scale * v, 0.0)) if program.has_hessian else None,
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"scipy\.optimize")
            warnings.filterwarnings("ignore", category=optimize.OptimizeWarning)
            warnings.filterwarnings("ignore", "delta_grad == 0.0|Singular Jacobian")
            warnings.filterwarnings("error", "Unknown solver options")
            try:
                result = optimize.minimize(
                    lambda x: min(program.objective(x), _LARGE),
                    start,
                    jac=program.gradient,
                    method=self.method,
                    bounds=optimize.Bounds(program.lower, program.upper, keep_feasible=interior),
                    constraints=[constraints] if len(program.low) else [],
                    options=_OPTIONS[self.method] | dict(options),
                )
            except (optimize.OptimizeWarning, TypeError, ValueError, OverflowError) as error:
                if not options or _from_evaluation(error):
                    raise
                raise refused_options(self.name, options, error) from None
        return Attempt(result.x, result.success, f"{self.method}: {result.message}", result.nit)


def _from_evaluation(error: BaseException) -> bool:
    """Whether the error came up through the NLP, as one from a user's callback does."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(isinstance(frame.f_locals.get("self"), Nlp) for frame, _ in frames)
