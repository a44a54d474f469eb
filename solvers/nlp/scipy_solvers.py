"""SciPy's SLSQP and trust-constr on the compiled Pyomo model, as peers to IPOPT."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ...models.basics.checks import Array
from ..protocol import Attempt, Guard, refused_options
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
# SciPy only warns of an option that it does not know, so these are the others that it does.
_OTHERS = {
    "SLSQP": "disp eps finite_diff_rel_step iprint workers",
    "trust-constr": "disp factorization_method finite_diff_rel_step initial_constr_penalty "
    "initial_tr_radius sparse_jacobian verbose workers",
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
        known = {*_OPTIONS[self.method], *_OTHERS[self.method].split()}
        if unknown := [key for key in options if key not in known]:
            raise refused_options(self.name, options, f"it has no option {unknown[0]}")
        guard = Guard(ValueError)
        interior = self.method == "trust-constr"
        try:
            result = optimize.minimize(
                guard(lambda x: min(program.objective(x), _LARGE)),
                program.inside(0.01) if interior else program.start,
                jac=guard(program.gradient),
                hess=_Bfgs() if interior else None,
                method=self.method,
                bounds=optimize.Bounds(program.lower, program.upper, keep_feasible=interior),
                constraints=(_interior_rows if interior else _slsqp_rows)(program, guard),
                options=_OPTIONS[self.method] | dict(options),
            )
        except (TypeError, ValueError, OverflowError) as error:
            if guard.error is not None or not options:
                raise guard.error or error from None
            raise refused_options(self.name, options, error) from None
        return Attempt(result.x, result.success, f"{self.method}: {result.message}", result.nit)


class _Bfgs(optimize.BFGS):
    """SciPy's own, but with no warning where the function is linear."""

    def update(self, step: Array, change: Array) -> None:
        if change.any():
            super().update(step, change)


def _slsqp_rows(nlp: Nlp, guard: Guard) -> list[Any]:
    """The rows as SLSQP takes them: each is zero, or at least zero."""
    equal, eye = nlp.low == nlp.high, np.eye(len(nlp.low))
    above, below = np.isfinite(nlp.low) & ~equal, np.isfinite(nlp.high) & ~equal

    def rows(kind: str, signs: Array, limit: Array) -> dict[str, Any]:
        values = guard(lambda x: signs @ np.minimum(nlp.constraints(x), _LARGE) - limit)
        return {"type": kind, "fun": values, "jac": guard(lambda x: signs @ nlp.jacobian(x))}

    sides = np.vstack([eye[above], -eye[below]]), np.append(nlp.low[above], -nlp.high[below])
    return [rows("eq", eye[equal], nlp.low[equal]), rows("ineq", *sides)]


def _interior_rows(nlp: Nlp, guard: Guard) -> list[Any]:
    # trust-constr starts each slack at 1, which must be small beside the row.
    scale = 100.0
    # Left to estimate the Hessian, it takes a linear row to be curved, and crawls.
    curvature = guard(lambda x, v: nlp.hessian(x, scale * v, 0.0))
    rows = optimize.NonlinearConstraint(
        guard(lambda x: scale * np.minimum(nlp.constraints(x), _LARGE)),
        scale * nlp.low,
        scale * nlp.high,
        jac=guard(lambda x: scale * nlp.jacobian(x)),
        hess=curvature if nlp.has_hessian else _Bfgs(),
    )
    return [rows] if len(nlp.low) else []
