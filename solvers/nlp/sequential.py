"""Local solves where each evaluation is a nonlinear run.

An interior method takes dozens of evaluations, and more digits than a run has. So the solver gets
the same program with a `LocalModel` of the runs, and its answer is then run in truth. Each such
step costs one run of each event, and one adjoint, which also ranks the entries that are left out.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.limits.region import Limits
from ...models.measure import Measure, stacked
from ..backend import Run, Stop, check_clock, reason
from ..check import kkt
from ..search.pool import worth
from .backend import NlpBackend
from .local import Curvature, LocalModel

# A solve ends once its model sees less than this share of the objective to gain. A rough one
# ends at the second.
TOLERANCE, _ROUGH = 5e-4, 1e-2
_MOST_STEPS = 60
# The unused entries that join each step.
_JOINING = 10
# At first, an entry is taken to lose this share of its worth if all that is needed goes there.
_CROWDING = 0.1
# An entry with less than this share of what is added holds a solver's rounding.
_TRACE = 1e-4
# A step that breaks a limit by more than this share has missed a row.
_BROKEN = 0.02


class SequentialBackend(NlpBackend):
    """Every row is watched from the start, and a cost that no row uses is left to the check."""

    # The residual sums over every candidate, so with hundreds of them this much is left when the
    # gain in sight is down to TOLERANCE.
    stationary = 0.5

    def _ignore(self, rows: Any) -> None:
        super()._ignore(rows[:0])
        self._wanted = self.program.outputs_of(slice(None))

    def refine(self, run: Run, limits: Limits) -> Run:
        return run

    def linearise(self, run: Run, limits: Limits, measure: Measure) -> kkt.Linearisation:
        parts = getattr(measure, "parts", [measure]) if self.oracles[1:] else [measure]
        models = self.models(parts, run.amounts, Curvature(len(run.amounts), 0.0))
        inner = self.on(models, self._unmodelled(models))
        return inner.linearise(run, limits, stacked(models))

    def models(
        self, parts: Any, x: Array, curvature: Curvature, held: Any = None, kept: Any = None
    ) -> list[Measure]:
        """Each part as the solver gets it. `held` rows stay while near, and `kept` ones always."""
        models, first = [], 0
        for k, part in enumerate(parts):
            size = len(part.names)
            used = np.isin(first + np.arange(size), self._wanted)
            first += size
            if used.any() and not self.oracles[k].dear:
                models.append(part)
                continue
            outputs, slopes = np.zeros(size), np.zeros((0, len(x)))
            if used.any():
                outputs = part.values(x)
                earlier = np.isin(np.arange(size), held[k] if held else [])
                used &= part.rivals(outputs, earlier) | (kept[k] if kept else False)
            if used.any():
                slopes = part.jacobian(x, np.flatnonzero(used))
            models.append(LocalModel(x, outputs, np.flatnonzero(used), slopes, curvature))
        return models

    def _unmodelled(self, models: list[Measure]) -> Any:
        """The ceilings whose outputs no model follows."""
        every = (np.arange(len(model.names)) for model in models)
        followed = [
            np.isin(rows, getattr(model, "rows", rows))
            for model, rows in zip(models, every, strict=True)
        ]
        program = self._whole
        uses = program.pattern[program.deferred, len(program.lower) :]
        return program.deferred[~uses[:, np.concatenate(followed)].any(axis=1)]

    def run(self, start: Array, limits: Limits, deadline: float) -> Run:
        descent = _Descent(self, limits, deadline)
        try:
            converged, stopped = descent.follow(limits.repair(start)), None
        except (Stop, KeyboardInterrupt) as stop:
            converged, stopped = False, reason(stop)
        tried = descent.tried or [Run(np.append(start, self.initial[len(start) :]), amounts=start)]
        best = min(tried, key=lambda run: run.rank)
        return replace(
            best,
            success=converged and best.feasible,
            message="" if converged else descent.message or best.message,
            iterations=descent.iterations,
            evaluations=len(tried),
            unstable=int(not np.isfinite(best.objective)),
            stopped=stopped,
        )

    def step(self, models: list[Measure], here: Run, limits: Limits, deadline: float) -> Run:
        """The optimum of the models, over what is in use and the best of the other entries."""
        inner = self.on(models, self._unmodelled(models))
        net = worth(inner, replace(here, limits=limits))[1]
        used, price = here.amounts > limits.lower, self.placement.unit_price
        order = np.argsort(-net / np.where(price > 0, price, 1.0), kind="stable")
        joining = order[(~used & (limits.reach > limits.lower))[order]][:_JOINING]
        found = inner.run(here.amounts, limits.only([*np.flatnonzero(used), *joining]), deadline)
        if found.stopped:
            raise Stop(found.stopped)
        added = found.amounts - limits.lower
        x = limits.snap(np.where(added < _TRACE * added.sum(), limits.lower, found.amounts), 1e-7)
        return replace(found, amounts=x, x=np.append(x, found.x[len(x) :]))


class _Descent:
    """One local solve: the points `tried` in truth, and the steps between them."""

    def __init__(self, backend: SequentialBackend, limits: Limits, deadline: float) -> None:
        self.backend, self.limits, self.deadline = backend, limits, deadline
        self.free = limits.reach > limits.lower
        self.parts = [part.fresh(self.free) for part in backend.oracles]
        self.tried: list[Run] = []
        # The rows that a step broke because they were left out. Without them it could go round.
        self.kept = [np.zeros(len(part.names), bool) for part in self.parts]
        self.iterations, self.message = 0, f"It took {_MOST_STEPS} steps."

    def _try(self, x: Array) -> Run:
        check_clock(self.deadline)
        self.tried.append(self.backend.scored(x, stacked(self.parts)))
        return self.tried[-1]

    def follow(self, start: Array) -> bool:
        """Whether it converged."""
        backend, others = self.backend, self.backend.initial[len(start) :]
        here = self._try(np.append(start, others))
        if here.unstable and (start > self.limits.lower).any():
            here = self._try(np.append(self.limits.lower, others))
        if here.unstable or not self.free.any():
            return not here.unstable
        curvature = Curvature(len(start), 0.0)
        enough = _ROUGH if backend.placement.rough else TOLERANCE
        models = backend.models(self.parts, here.amounts, curvature)
        for _ in range(_MOST_STEPS):
            reach, effect = self._scales(here, models)
            curvature.level = curvature.level or _CROWDING * effect / reach**2
            for model in _local(models):
                model.margin = enough * effect / 2 * (model is not models[0])
            aim = backend.step(models, here, self.limits, self.deadline)
            self.iterations += aim.iterations
            expected = _gain(here, aim, 2 / effect)
            if here.feasible and expected < enough:
                return True
            if not aim.feasible and aim.violation > 0.99 * here.violation:
                self.message = aim.message
                return False
            there = self._try(aim.x)
            step = there.amounts - here.amounts
            rivals = [] if there.unstable else self._rivals(there, models)
            arrived = there.feasible and not here.feasible
            if there.unstable or not (arrived or _gain(here, there, 2 / effect) >= 0.1 * expected):
                if not there.unstable:
                    models = backend.models(self.parts, here.amounts, curvature, rivals, self.kept)
                # Enough to halve the step, by what was expected of it.
                along = step @ curvature.times(step)
                curvature.scale(float(np.clip(4 * expected * effect / (along or 1.0), 3, 30)))
                continue
            earlier, here = models, there
            check_clock(self.deadline)
            held = [getattr(model, "rows", []) for model in earlier]
            models = backend.models(self.parts, here.amounts, curvature, held, self.kept)
            _learn(curvature, step, earlier, models, self.free)
            if not here.feasible and _gain(self.tried[-2], here, 1 / effect) < 2 * TOLERANCE:
                # Only the last of the limit is left to meet, so the next step should do no more.
                curvature.scale(3.0)
        return False

    def _rivals(self, there: Run, models: list[Measure]) -> list[Any]:
        """The models' rows, and those that led at a point that they misjudged."""
        found = []
        for part, model, kept in zip(self.parts, models, self.kept, strict=True):
            rows = getattr(model, "rows", [])
            if isinstance(model, LocalModel) and part.dear and len(rows):
                outputs = part.values(there.amounts)
                rows = np.flatnonzero(part.rivals(outputs, np.isin(np.arange(len(outputs)), rows)))
                missed = np.setdiff1d(rows, model.rows)
                kept[missed[np.argsort(-outputs[missed])[:1]]] |= there.violation > _BROKEN
            found.append(rows)
        return found

    def _scales(self, here: Run, models: list[Measure]) -> tuple[float, float]:
        """The amount that is in play, and the share of the rows' values that it can move."""
        limits, placement = self.limits, self.backend.placement
        slopes = [abs(m.relative[:, self.free]).max(axis=1) for m in _local(models)]
        slope = float(np.median(np.concatenate(slopes))) if slopes else 0.0
        added = float((here.amounts - placement.decision.base).sum())
        spare = float((limits.reach - limits.lower).max())
        reach = min(here.violation / slope, spare) if slope else 0.0
        reach = max(reach, added) if placement.price is not None else max(added, reach) or spare
        reach = reach if 0 < reach < np.inf else float(limits.size(limits.lower).mean())
        return reach, float(np.clip(slope * reach, 1e-4, 1.0))


def _local(models: list[Measure]) -> list[LocalModel]:
    return [model for model in models if isinstance(model, LocalModel) and len(model.rows)]


def _gain(before: Run, after: Run, weight: float) -> float:
    """The fall in the objective, relatively, and in the violation at this weight."""
    size = max(abs(before.objective), abs(after.objective)) or 1.0
    fall = (before.objective - after.objective) / size
    return float(fall + weight * (before.violation - after.violation))


def _learn(
    curvature: Curvature, step: Array, earlier: list[Measure], now: list[Measure], free: Any
) -> None:
    """From what the earlier models missed of the new gradients, in the rows that both have."""
    missed = []
    for old, new in zip(earlier, now, strict=True):
        if isinstance(old, LocalModel) and isinstance(new, LocalModel):
            _, then, since = np.intersect1d(old.rows, new.rows, return_indices=True)
            ratio = (new.levels[since] / old.levels[then])[:, None]
            missed += [*(ratio * new.relative[since] - old.flat_slopes(new.point)[then])]
    if missed:
        curvature.learn(step, np.mean(missed, axis=0) * free)
