"""Losses of power at the rotors: those of a RoCoF limit, or a stand-in for the largest trip."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...models.basics.checks import Label
from ...models.basics.errors import UnstableError
from ..plots.dynamics import plot_loss
from ..results.evaluation import Evaluation
from ..studies.dynamics import Response, power_unit, simulate
from .charts import Chart, chart

_SAMPLES = 2001
# Seconds. It turns inertia into a rating, where the grid gives none.
_TYPICAL_H = 4.0


@dataclass(frozen=True)
class Loss:
    """A lasting loss of `power` (in the unit of tables) at a bus, and why it was chosen."""

    bus: Label
    power: float
    reason: str
    before: Response
    after: Response

    @property
    def rocof(self) -> list[float]:
        """The fastest initial rate at any site in Hz/s, before and after."""
        return [np.abs(response.rocof[0]).max() for response in (self.before, self.after)]

    @property
    def dip(self) -> list[float]:
        """The largest deviation at any site in Hz, before and after."""
        return [np.abs(response.frequency).max() for response in (self.before, self.after)]

    def charts(self) -> list[Chart]:
        """The site that is hit hardest, and the centre of inertia."""
        worst = int(np.abs(self.before.frequency).max(axis=0).argmax())
        return [chart(plot_loss, self.before, self.after, site) for site in (worst, None)]


def losses(evaluated: Evaluation[Any]) -> list[Loss]:
    """Simulate each loss, before and after. An unstable grid may have none to show."""
    grid = evaluated.problem.grid
    chosen = _limited(evaluated) if evaluated.problem.rocof else [_largest(evaluated)]
    found = []
    for bus, size, reason in chosen:
        with suppress(UnstableError):
            pair = _before_and_after(evaluated, {bus: -size})
            found.append(Loss(bus, size * power_unit(grid)[1], reason, *pair))
    return found


def _before_and_after(
    evaluated: Evaluation[Any], step: dict[Label, float]
) -> tuple[Response, Response]:
    grid = evaluated.problem.grid
    run = partial(simulate, grid, step=step, samples=_SAMPLES)
    after = run(evaluated)
    # Show the frequency settle, but not the long tail of a lightly damped mode.
    settling = 8 * evaluated.inertia.sum() / grid.damping.sum()
    if grid.model == "swing" and settling < after.time[-1]:
        after = run(evaluated, duration=settling)
    bare = evaluated.allocation.bare
    return run(bare, duration=after.time[-1]), after


def _limited(evaluated: Evaluation[Any]) -> list[tuple[Label, float, str]]:
    """The two losses that come closest to the limit are the ones that shaped the answer."""
    grid = evaluated.problem.grid
    steps = sorted(
        evaluated.problem.rocof.steps.items(),
        key=lambda step: -np.abs(step[1] * grid.shares(step[0]) / evaluated.inertia).max(),
    )
    return [(bus, size, "named in the RoCoF limit") for bus, size in steps[:2]]


def _largest(evaluated: Evaluation[Any]) -> tuple[Label, float, str]:
    grid = evaluated.problem.grid
    if not grid.physical:
        return grid.labels[grid.inertia.argmax()], 1.0, "a unit loss at the heaviest site"
    ratings, reason = grid.ratings, "the rating of the largest site"
    if ratings is None:
        ratings = grid.to_mws(grid.inertia) / _TYPICAL_H
        reason += f", if its machines have H = {_TYPICAL_H:g} s"
    return grid.labels[ratings.argmax()], ratings.max() / power_unit(grid)[1], reason
