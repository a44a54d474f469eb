"""CVXPY's conic solvers, for the exact cases."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from ..protocol import Attempt, refused_options

# The solvers that take the second-order cones of 1/m, best first, with tolerances to prove 1e-6.
_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        "tol_gap_abs": 1e-11,
        "tol_gap_rel": 1e-11,
        "tol_feas": 1e-10,
        "reduced_tol_gap_abs": 1e-7,
        "reduced_tol_gap_rel": 1e-7,
        "reduced_tol_feas": 1e-7,
    },
    "MOSEK": {},
    "ECOS": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 50_000},
    "CVXOPT": {},
    "GUROBI": {},
    "CPLEX": {},
    "COPT": {},
    "XPRESS": {},
    "QOCO": {},
}


@dataclass(frozen=True)
class Conic:
    """`solver` is CVXPY's name for it."""

    solver: str
    formulation: ClassVar[str] = "cvxpy"

    @property
    def name(self) -> str:
        return f"cvxpy/{self.solver.lower()}"

    def solve(self, program: Any, options: Mapping[str, Any]) -> Attempt:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Accuracy is judged by our own duality gap.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                program.solve(solver=self.solver, **_OPTIONS[self.solver] | dict(options))
            except cp.SolverError as error:
                return Attempt(None, False, str(error))
            except (TypeError, ValueError, AttributeError, OverflowError) as error:
                if not options:
                    raise
                raise refused_options(self.name, options, error) from None
        # Only Clarabel is told how accurate an "inaccurate" answer must be.
        near = self.solver == "CLARABEL" and program.status == cp.OPTIMAL_INACCURATE
        success = near or program.status == cp.OPTIMAL
        message = f"{self.solver}: {program.status}"
        return Attempt(None, success, message, program.solver_stats.num_iters or 0)


def installed() -> list[Conic]:
    """The suitable solvers that CVXPY finds here."""
    present = cp.installed_solvers()
    return [Conic(name) for name in _OPTIONS if name in present]
