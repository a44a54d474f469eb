"""IPOPT through cyipopt, with a choice of Hessian."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ..protocol import Attempt, Guard, refused_options
from .scaled import Nlp

# The exact Hessian takes n⁴ operations, so past this size it is used only when asked for.
_EXACT_SITES = 100
_INVALID_OPTION = -12

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    # The NLP is scaled already, and callbacks must never see an inertia out of bounds.
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    # Mehrotra's choice of the barrier halves the evaluations that the default one takes.
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "adaptive_mu_globalization": "never-monotone-mode",
    "mu_min": 1e-13,
    # Starts are good and differ on purpose, so the barrier must not draw them to the centre.
    "mu_init": 1e-4,
    "bound_mult_init_method": "mu-based",
    "warm_start_bound_push": 1e-10,
    "warm_start_bound_frac": 1e-10,
    "warm_start_mult_bound_push": 1e-12,
    "bound_push": 1e-10,
    "bound_frac": 1e-10,
    "slack_bound_push": 1e-3,
    # Near the end, changes in the cost are lost in its rounding, and backtracking is wasted.
    "accept_after_max_steps": 2,
    "max_soc": 0,
    "min_refinement_steps": 0,
    # The systems are dense, so pivoting adds little. IPOPT asks for more if it must.
    "mumps_mem_percent": 20,
    "tol": 3e-6,
    "compl_inf_tol": 1e-10,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-5,
    "acceptable_iter": 5,
    "acceptable_compl_inf_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-9,
    "max_iter": 500,
}
# The barrier can carry a start over a ridge, to an optimum that is worse than the start itself.
# The run is then repeated with these.
_STAY_CLOSE = {"mu_oracle": "probing", "mu_init": 1e-8, "mu_max": 1e-7, "slack_bound_push": 1e-6}
# A start from which so little is to be gained is left where it is, with a barrier to match.
_WARM_GAIN, _WARM_PUSH = 1e-4, 1e-10
_WARM = {**_STAY_CLOSE, "mu_init": 1e-11, "warm_start_slack_bound_push": 1e-10}


@dataclass(frozen=True)
class Ipopt:
    """`hessian` is "exact", "bfgs" (dense, ours), "lbfgs" (IPOPT's own) or "auto".

    "auto" takes the user's Hessian, or ours where it is quick. Otherwise BFGS, which needs fewer
    iterations than the exact Hessian on this nonconvex cost, even on small grids; where BFGS
    fails on a small grid, the exact Hessian carries on from its last point.
    """

    hessian: str = "auto"

    @property
    def name(self) -> str:
        return "pyomo/ipopt" + ("" if self.hessian == "auto" else f"-{self.hessian}")

    def solve(self, program: Nlp, options: Mapping[str, Any]) -> Attempt:
        if self.hessian == "exact" and not program.has_hessian:
            raise InputError(f"{self.name} needs a hessian callback. Give one, or use pyomo/ipopt.")
        options = _accepted(options)
        if self.hessian == "lbfgs":
            options = {"hessian_approximation": "limited-memory", **options}
        if program.worst_case:
            # This rule keeps nearer the central path, which ends in better optima of a min-max.
            options = {"mu_oracle": "quality-function", "slack_bound_push": 1e-2, **options}
        auto = self.hessian == "auto" and program.has_hessian
        exact = self.hessian == "exact" or (
            auto and (program.quick_hessian or not program.own_cost)
        )
        limited = any(str(key).startswith("max_") for key in options)
        level = program.objective(program.start) if _feasible(program, program.start) else np.inf
        if level < np.inf and _nearly_optimal(program, close := program.inside(_WARM_PUSH)):
            warm = _run(program, close, exact, {**_WARM, **options}, guess=True)
            if warm.success or limited:
                return warm
        first = _run(program, program.inside(0.03), exact, options)
        if first.success and program.objective(first.x) > level + 1e-7:
            second = _run(program, program.inside(1e-6), exact, {**options, **_STAY_CLOSE})
        elif auto and not (first.success or exact or limited) and program.sites <= _EXACT_SITES:
            second = _run(program, first.x, True, options)
        else:
            return first
        kept = second if second.success or not first.success else first
        return replace(kept, iterations=first.iterations + second.iterations)


def _feasible(nlp: Nlp, x: Array) -> bool:
    rows = nlp.constraints(x)
    return bool(((rows >= nlp.low - 1e-9) & (rows <= nlp.high + 1e-9)).all())


def _nearly_optimal(nlp: Nlp, x: Array) -> bool:
    """Whether next to nothing is to be gained near x, to first order."""
    if not (guesses := _multipliers(nlp, x, 0.0)):
        return False
    prices, at_lower, at_upper = guesses
    values = nlp.constraints(x)
    slack = np.where(prices > 0, nlp.high - values, values - nlp.low)
    room = np.concatenate([slack, x - nlp.lower, nlp.upper - x]).clip(0, 1)
    return bool(np.abs(np.concatenate([prices, at_lower, at_upper])) @ room < _WARM_GAIN)


def _run(
    nlp: Nlp, start: Array, exact: bool, options: Mapping[str, Any], guess: bool = False
) -> Attempt:
    # After an exception, cyipopt would carry on with made-up values.
    guard, steps = Guard(cyipopt.CyIpoptEvaluationError), [0]
    entries = np.nonzero(nlp.jacobian_pattern)
    triangle = np.nonzero(np.tril(np.outer(nlp.curved, nlp.curved)))

    def intermediate(_mode: int, iteration: int, *_progress: float) -> bool:
        steps.append(iteration)
        return guard.error is None

    callbacks = SimpleNamespace(
        objective=guard(nlp.objective),
        gradient=guard(nlp.gradient),
        constraints=guard(nlp.constraints),
        jacobian=guard(lambda x: nlp.jacobian(x)[entries]),
        hessian=guard(lambda *at: _curvature(nlp, at, exact)[triangle]),
        jacobianstructure=lambda: entries,
        hessianstructure=lambda: triangle,
        intermediate=intermediate,
    )
    settings = {**_OPTIONS, **options}
    guesses = () if nlp.worst_case and not guess else _multipliers(nlp, start, settings["mu_init"])
    settings.setdefault("warm_start_init_point", "yes" if guesses else "no")
    bounds = nlp.lower, nlp.upper, nlp.low, nlp.high
    # MUMPS is not safe in threads, but cyipopt holds the interpreter's lock whenever it runs.
    with (
        closing(cyipopt.Problem(len(start), len(nlp.low), callbacks, *bounds)) as ipopt,
        guard.running(),
    ):
        for key, value in settings.items():
            ipopt.add_option(key, value)
        x, info = ipopt.solve(start, *(guess.tolist() for guess in guesses))
    message = info["status_msg"].decode()
    if info["status"] == _INVALID_OPTION:
        raise refused_options("IPOPT", options, message)
    return Attempt(x, info["status"] in (0, 1), f"IPOPT: {message}", steps[-1])


def _curvature(nlp: Nlp, at: tuple[Any, ...], exact: bool) -> Array:
    """Devices at neighbouring buses give negative curvature, which is dropped. IPOPT's own remedy
    shortens every step while the barrier falls, and takes three times the iterations."""
    hessian = nlp.hessian(*at, exact=exact)
    if not (exact and nlp.quick_hessian and np.isfinite(hessian).all()):
        return hessian
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray(vectors * values.clip(0) @ vectors.T)


def _multipliers(nlp: Nlp, x: Array, barrier: float) -> tuple[Array, ...]:
    """Multipliers of the rows and of both bounds that nearly make x stationary.

    From those of the barrier alone, IPOPT takes a short step for each bound that it has to find.
    """
    slope, rows, values = nlp.gradient(x), nlp.jacobian(x), nlp.constraints(x)
    if not all(np.isfinite(part).all() for part in (slope, rows, values)):
        return ()
    below, above = (x - nlp.lower).clip(1e-10), (nlp.upper - x).clip(1e-10)
    under, over = (values - nlp.low).clip(0), (nlp.high - values).clip(0)
    # Least squares, in which a bound or a row may take a price as far as it is near.
    room, slack = np.minimum(below, above).clip(max=1), np.minimum(under, over).clip(max=1e6)
    system = np.vstack([rows.T * room[:, None], np.diag(slack)])
    prices = np.linalg.lstsq(system, np.append(-slope * room, 0 * slack))[0]
    prices *= np.isfinite(np.where(prices > 0, over, under))
    prices += barrier / over.clip(1e-2) - barrier / under.clip(1e-2)
    rest = slope + prices @ rows
    return prices, rest.clip(0) + barrier / below, (-rest).clip(0) + barrier / above


def _accepted(options: Mapping[str, Any]) -> dict[str, Any]:
    """The user's options, each in the type that IPOPT wants.

    IPOPT prints why it refuses an option, and heeds `print_level` only once it has solved. So they
    are tried on a problem that has been solved, and standard output stays clean.
    """
    if not options:
        return {}
    constant = SimpleNamespace(objective=lambda x: 0.0, gradient=np.zeros_like)
    with closing(cyipopt.Problem(1, 0, constant, [0.0], [0.0])) as silent:
        for key in ("print_level", "sb", "option_file_name"):
            silent.add_option(key, _OPTIONS[key])
        with Guard(cyipopt.CyIpoptEvaluationError).running():
            silent.solve(np.zeros(1))
        return {key: _typed(silent, key, value) for key, value in options.items()}


def _typed(ipopt: Any, key: str, value: Any) -> Any:
    forms = [value]
    if isinstance(value, bool):
        forms = ["yes" if value else "no"]
    elif isinstance(value, Real):
        forms = [int(value), float(value)] if isinstance(value, Integral) else [float(value)]
    for form in forms:
        with suppress(TypeError, OverflowError):
            ipopt.add_option(key, form)
            return form
    raise refused_options("IPOPT", {key: value}, "it has no such option, or no such value for it")
