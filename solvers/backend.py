"""What the search needs from a formulation, and the record of one local solve."""

import math
import time
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from typing import Any, Protocol

import numpy as np

from ..models.basics.checks import Array
from ..models.basics.errors import InputError, listing
from ..models.limits.region import FEASIBLE, Limits, Quota
from ..models.measure import Measure
from ..models.placement import Placement
from .check.kkt import Linearisation
from .protocol import Attempt

# A solver that reports success further outside a limit than this has made a false claim.
FALSE_CLAIM = 1e-6


class Reason(Enum):
    """Why a solve ended early."""

    TIME_LIMIT = "the time limit was reached"
    INTERRUPT = "it was interrupted"

    @property
    def message(self) -> str:
        return f"Stopped because {self.value}. This is the best feasible point so far."


class Stop(Exception):
    """The solve must end now, with what it has. The argument is the `Reason`."""


def reason(stop: BaseException) -> Reason:
    """The reason behind a `Stop` or a KeyboardInterrupt."""
    return stop.args[0] if isinstance(stop, Stop) else Reason.INTERRUPT


def check_clock(deadline: float) -> None:
    """Stop once the deadline has passed. It is a wall-clock time, which workers share."""
    if time.time() > deadline:
        raise Stop(Reason.TIME_LIMIT)


def no_limit(placement: Placement, limits: Limits) -> InputError:
    """The error for a solve in which the decision is free and unlimited."""
    decision = placement.decision
    buses = listing(decision.buses[i] for i in np.flatnonzero(np.isinf(limits.reach)))
    return InputError(
        f"There is no limit on the {decision.noun} at bus {buses}, so there is no optimum. "
        "Give a budget, caps (upper) or a sparsity penalty."
    )


def check_whole_devices(placement: Placement, added: Sequence[str]) -> None:
    """Moves of devices are scored without a solve, so added variables could not follow them."""
    if placement.device_size and added:
        raise InputError(
            f"Whole devices cannot be combined with an added variable ({listing(added)}). "
            f"Write the constraints on the {placement.decision.noun} alone."
        )


@dataclass(frozen=True, eq=False)
class Run(Attempt):
    """A solver's attempt with our own score of its point: the one record of a local solve.

    `x` holds all of the formulation's variables, and `amounts` the decision's, within `limits`.
    `violation` is the largest relative excess over a constraint. `claimed_violation` is the same
    at the solver's own point, before any repair, where it reported success.
    """

    success: bool = False
    _: KW_ONLY
    amounts: Array
    limits: Any = None
    objective: float = math.inf
    violation: float = math.inf
    evaluations: int = 0
    unstable: int = 0
    claimed_violation: float = 0.0
    stopped: Reason | None = None

    @property
    def feasible(self) -> bool:
        """Whether the point has a finite cost and meets every constraint."""
        return self.violation <= FEASIBLE and math.isfinite(self.objective)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible points by objective, then the others by violation."""
        return (0.0 if self.feasible else max(self.violation, FEASIBLE), self.objective)

    def moved_to(self, other: "Run") -> "Run":
        """This solve's record, with another point in place of its own."""
        point = {name: getattr(other, name) for name in ("amounts", "x", "objective", "violation")}
        return replace(self, **point)

    def beats(self, other: "Run", margin: float = 1e-9) -> bool:
        """Whether this point is better by more than a relative margin."""
        if self.feasible and other.feasible:
            return self.objective < other.objective - margin * abs(other.objective)
        return self.rank < other.rank


class Backend(Protocol):
    """A formulation with a solver attached.

    `limits` are those of the placement that the user's edits left standing. `quota_rows` and
    `dual_rows` name the rows of the quotas and of the min-max dual, and `constraint_rows` gives the
    user's own name for the row of each `Constraint`. `remark` follows a proof. `measure` is the
    `cost`, ours or the user's, and then what ceilings and constraints limit.
    `sense` is −1 where the user maximises. A local optimum's residual is at most `stationary`.
    """

    name: str
    placement: Placement
    cost: Measure
    measure: Measure
    limits: Limits
    quota_rows: dict[str, Quota]
    dual_rows: list[str]
    ceiling_rows: list[str]
    constraint_rows: dict[str, str]
    convex: bool
    sense: float
    remark: str
    stationary: float

    def run(self, start: Array, limits: Limits, deadline: float) -> Run:
        """Solve locally from `start`, within the bounds of `limits`."""

    def score(self, amounts: Array, near: Run | None = None) -> Run:
        """Score an allocation. Variables of the user's keep the values they have in `near`."""

    def watch(self, run: Run | None) -> bool:
        """Take on the ceilings that a point breaks, or that the grid as it is does. Any at all?

        Until then a ceiling counts for nothing in `run`, `score` and `linearise`.
        """

    def refine(self, run: Run, limits: Limits) -> Run:
        """Break ties between optima, where the formulation has a rule for it."""

    def linearise(self, run: Run, limits: Limits, measure: Measure) -> Linearisation:
        """The objective and the constraints to first order, with costs from `measure`."""

    def lower_bound(self, run: Run, limits: Limits) -> float | None:
        """A proved bound on the objective within `limits`, helped by a good point there."""

    def side_limits(self) -> tuple[tuple[Array, Array], bool] | None:
        """The linear rows A·x ≤ b beyond `limits`, and whether there is no other constraint.

        None where the placement's bounds are of no use: on another objective, or an exact case.
        """

    def solver_prices(self, run: Run, limits: Limits) -> dict[str, float] | None:
        """The solver's own duals, where a kink or a cone keeps us from finding them; else None."""

    def fallback(self) -> Array:
        """An allocation that meets the linear constraints, for when no solve finishes."""

    def prepare(self) -> None:
        """Called once, first. Raises if nothing limits x, or if constraints conflict."""
