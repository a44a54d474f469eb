"""Cheap descents that find out which starts are worth a local solve.

A descent takes projected gradient steps, with a curvature for each entry learnt from its last step.
It stops where it settles, where it comes upon a better descent, or once it has no hope of the lead.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import UnstableError
from ...models.limits.region import Limits
from ...models.measure import Measure
from ...models.placement import Placement
from ..backend import check_clock
from .starts import nearest

# In the logarithm of an entry's size: the first step, the longest, and what counts as one place.
_FIRST, _LONGEST, _NEAR = 0.5, 1.0, 0.15
# A descent has settled when a step gains this share of the objective.
_SETTLED = 1e-5
# It has no hope when so many steps like its last would not bring it into the lead.
_HOPE = 5
_MOST_STEPS = 40


@dataclass(eq=False)
class Descent:
    """Where a descent is. `follows` is the better descent that it came upon, if it did."""

    x: Array
    objective: float = math.inf
    evaluations: int = 0
    unstable: int = 0
    hopeless: bool = False
    follows: "Descent | None" = None

    @property
    def leader(self) -> "Descent":
        """The descent that went on in its place."""
        return self if self.follows is None else self.follows.leader


class Screening:
    """Descents of a fixed aggregate and the penalty, in finite limits, and their `ends` so far."""

    def __init__(self, placement: Placement, cost: Measure, limits: Limits) -> None:
        self._placement, self._cost, self._limits = placement, cost, limits
        self._free = limits.reach > limits.lower
        self.movable = int(self._free.sum())
        self.ends: list[Descent] = []

    def _place(self, x: Array) -> Array:
        return np.log(self._limits.size(x)[..., self._free])

    def leaders(self, count: int) -> list[Descent]:
        """The best few ends that lie well apart."""
        chosen: list[Descent] = []
        for end in sorted(self.ends, key=lambda end: end.objective):
            gaps = (np.abs(self._place(end.x) - self._place(other.x)).max() for other in chosen)
            if len(chosen) < count and all(gap > 2 * _NEAR for gap in gaps):
                chosen.append(end)
        return chosen

    def optima(self) -> int:
        """How many different levels descents have settled at."""
        levels = np.sort([end.leader.objective for end in self.ends if not end.hopeless])
        return 1 + int((np.diff(levels) > 10 * _SETTLED * levels[1:]).sum())

    def unanimous(self) -> bool:
        """Whether every descent so far has come to the same optimum."""
        return self.optima() == 1 and not any(end.hopeless for end in self.ends)

    def _evaluate(self, descent: Descent, cost: Measure, x: Array) -> tuple[float, Array]:
        placement, mix = self._placement, self._placement.aggregate.h
        descent.evaluations += 1
        try:
            value = mix @ cost.values(x) + placement.penalty(x)
            return float(value), (cost.gradient(x, mix) + placement.sparsity) * self._free
        except UnstableError:
            descent.unstable += 1
            return math.inf, np.zeros(len(x))

    def descend(self, descents: list[Descent], deadline: float) -> None:
        """Take each descent as far as it goes. They step together, to share the work on arrays."""
        size, starts = self._limits.size, np.array([descent.x for descent in descents])
        costs = [self._cost.rough(self._free) for _ in descents]

        def evaluate(rows: Iterable[int], points: Array) -> tuple[Array, Array]:
            found = []
            for row, point in zip(rows, points, strict=True):
                check_clock(deadline)
                found.append(self._evaluate(descents[row], costs[row], point))
                if found[-1][0] < descents[row].objective:
                    descents[row].x, descents[row].objective = point, found[-1][0]
            return np.array([value for value, _ in found]), np.array([slope for _, slope in found])

        everyone = [*descents, *self.ends]
        places = self._place(np.array([descent.x for descent in everyone]))
        live, x = np.arange(len(descents)), starts
        f, g = evaluate(live, x)
        levels = np.array([descent.objective for descent in everyone])
        curvature = np.abs(g * size(x)).max(axis=1, keepdims=True) / _FIRST + np.zeros_like(x)
        gain = np.full(len(x), np.inf)
        going = curvature[:, 0] > 0
        for number in range(_MOST_STEPS):
            live, x, f, g, curvature, gain = (a[going] for a in (live, x, f, g, curvature, gain))
            give = size(x) ** 2 / curvature
            step = nearest(self._limits, x - give * g, give) - x
            most = np.where(step > 0, math.expm1(_LONGEST), -math.expm1(-_LONGEST)) * size(x)
            step /= (np.abs(step) / most).max(axis=1, keepdims=True, initial=1.0)
            expected = -(g * step).sum(axis=1)
            pace = np.maximum(expected, gain)
            settled = (pace <= _SETTLED * f) | (expected <= _SETTLED**2 * f)
            hopeless = ~settled & (f - _HOPE * pace > levels.min()) & (number >= 2)
            near = np.abs(places[live, None] - places).max(axis=2) < _NEAR
            # At a tie, the earlier descent goes on. A solver ends a little above a vertex's level.
            earlier = np.arange(len(levels)) < live[:, None]
            better = (levels < f[:, None]) | (earlier & (levels == f[:, None]))
            better[:, len(descents) :] = levels[len(descents) :] <= f[:, None] * (1 + _SETTLED)
            ahead = np.where(near & better, levels, np.inf)
            met = np.isfinite(ahead.min(axis=1))
            for k in np.flatnonzero(met | hopeless):
                descents[live[k]].hopeless = hopeless[k]
                descents[live[k]].follows = everyone[ahead[k].argmin()] if met[k] else None
            if not (going := ~(settled | hopeless | met)).any():
                break
            trial, value, slope = x + step, f.copy(), g.copy()
            value[going], slope[going] = evaluate(live[going], trial[going])
            fell = value < f
            middle = np.sqrt(size(x) * size(trial))
            curvature = _learnt(curvature, step / middle, (slope - g) * middle, fell)
            gain = np.where(fell, f - np.minimum(value, f), gain)
            x, g = np.where(fell[:, None], trial, x), np.where(fell[:, None], slope, g)
            levels[live] = f = np.minimum(value, f)
            places[live] = self._place(x)
        self.ends += [s for s in descents if s.follows is None and math.isfinite(s.objective)]


def _learnt(curvature: Array, step: Array, change: Array, fell: Array) -> Array:
    """Halfway to each entry's own secant, then scaled to the secant along the step as a whole."""
    tiny = np.finfo(float).tiny
    before = (step**2 * curvature).sum(axis=1) + tiny
    ratio = np.clip((step * change).sum(axis=1), before / 4, before * 10) / before
    ratio = np.where(fell, ratio, np.maximum(ratio, 2.0))
    curvature = curvature * ratio[:, None]
    moved = np.abs(step) > 1e-6
    own = np.abs(change) / np.where(moved, np.abs(step), 1.0)
    curvature = curvature * np.sqrt(np.where(moved, own / curvature, 1.0).clip(1 / 4, 4))
    return curvature * (ratio * before / ((step**2 * curvature).sum(axis=1) + tiny))[:, None]
