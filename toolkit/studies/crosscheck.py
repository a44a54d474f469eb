"""An allocation on the most faithful model at hand, and the warnings that this calls for."""

from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.errors import InputError, UnstableError, listing
from ...models.grid import Grid
from ...models.gridcode import damping
from ...solvers.threads import blas_threads
from ..statement import Statement
from .classical import keeps_gain

# Unless it is asked for outright, a model is tried only if that takes about this long, in seconds.
_PATIENCE = 10.0
# The modes of more states than this take longer than the solve did.
_MOST_STATES = 2500
# A rule must cost this much less, and a damping ratio fall by this share or through this level.
_RULE_MARGIN, _DAMPING_FALL, _LEAST_DAMPING = 0.02, 0.25, 0.03
# Seconds of inertia, on a site's own rating. The heaviest machines have about ten.
_MOST_SECONDS = 20.0


@dataclass(frozen=True)
class Score:
    """One model's cost and least damping ratio, before and after, and its cost of each rule.

    A cost is None where the grid is unstable, and a ratio where it was not found.
    """

    model: str
    before: float | None
    after: float | None
    damping_before: float | None
    damping_after: float | None
    rules: dict[str, float | None]


@dataclass(frozen=True)
class CrossCheck:
    """`own` is from the model that was solved on, and `other` from a more faithful one, if tried.

    `model` is the most faithful model that scored the answer, or None if that was skipped.
    `too_large` says that a better one was left out for the time that it would take.
    """

    model: str | None
    own: Score
    other: Score | None
    too_large: bool
    summary: str
    warnings: tuple[str, ...]


def cross_check(scored: Any, wanted: bool | None) -> CrossCheck:
    """`wanted` is True to try the best model however long it takes, and False to try no other.

    Otherwise one is tried where that is quick, and something is added."""
    problem: Statement = scored.problem
    ratios = _dampings(problem, scored.amounts, wanted)
    try:
        before = scored.base_cost
    except UnstableError:
        before = None
    own = Score(problem.grid.model, before, scored.cost, *ratios, scored.rule_costs)
    found = _doubts(scored, own, own) + _heavy_sites(scored)
    if wanted is False or not (wanted or scored.added.any()):
        skipped = "The answer was not checked on another model."
        return CrossCheck(None, own, None, False, skipped, tuple(found))
    better, too_large, why = _most_faithful(problem, bool(wanted))
    if better is None:
        best = own.model != "swing" and not too_large
        said = f"It was solved on the {own.model} model, the most faithful at hand."
        said = said if best else "The answer was not checked on another model."
        summary = " ".join([said, *why])
        return CrossCheck(own.model if best else None, own, None, too_large, summary, tuple(found))
    other = _score(better, scored)
    found = _doubts(scored, own, other) + found
    summary = " ".join([f"Checked on the {other.model} model: {_change(other)}.", *why])
    return CrossCheck(other.model, own, other, too_large, summary, tuple(found))


def _most_faithful(problem: Statement, forced: bool) -> tuple[Statement | None, bool, list[str]]:
    """The problem on a better model, whether size ruled one out, and what to say of those left."""
    grids, too_large = problem.grids, False
    why: list[str] = []
    if any(grid.origin is None for grid in grids):
        return None, False, ["That needs a network file with its machines."]
    for model in {"swing": ("detailed", "governors"), "governors": ("detailed",)}.get(
        problem.grid.model, ()
    ):
        try:
            seconds = sum(_seconds(grid, model) for grid in grids)
            if seconds <= _PATIENCE or (forced and isfinite(seconds)):
                moved = [grid.with_(model=model) for grid in grids]
                return problem.with_(grid=moved, kernel="auto", code=None), too_large, why
        except InputError as error:
            why.append(f"The {model} model could not be used. {error}")
            continue
        if isfinite(seconds):
            too_large = True
            why = [f"The grid is too large for a quick check on the {model} model."]
    return None, too_large, why


def _seconds(grid: Grid, model: str) -> float:
    """Roughly what the check takes on a model. It is infinite where that is not to be had."""
    if model == "detailed" and not (grid.origin and grid.origin.has_exciter):
        return inf
    return 3.0 * (grid.with_(model=model).system.order / 1000) ** 3


def _score(problem: Statement, scored: Any) -> Score:
    def cost(x: Array) -> float | None:
        with suppress(UnstableError):
            return problem.cost(x)
        return None

    rules = {name: cost(x) for name, x in scored.rules.items()}
    costs = cost(problem._decision.base), cost(scored.amounts)
    return Score(problem.grid.model, *costs, *_dampings(problem, scored.amounts, True), rules)


def _dampings(problem: Statement, x: Array, wanted: bool | None) -> tuple[Any, Any]:
    """The least damping ratio of any of the grids, with nothing added and at x."""
    if 2 * problem._placement.order > _MOST_STATES and not wanted:
        return None, None

    def least(at: Array) -> float | None:
        with blas_threads(problem._placement.order):
            found = [
                damping.modes(scene.system, problem._decision, at) for scene in problem._scenes
            ]
        values = np.concatenate(found)
        if problem.grid.physical:
            mode = damping.least_damped(values)
            return None if mode is None else float(damping.ratios(mode))
        # Without a power base the unit of time is the user's, and no band of Hz applies.
        return min(damping.ratios(values[values.imag > 0]).tolist(), default=None)

    return least(problem._decision.base), least(x)


def _change(score: Score) -> str:
    if score.before is None or score.after is None:
        state = {(True, True): "with and without", (True, False): "without", (False, True): "with"}
        return f"the grid is unstable {state[score.before is None, score.after is None]} it"
    text = f"the cost changes by {score.after / score.before - 1:+z.1%}"
    if score.damping_before is None or score.damping_after is None:
        return text
    return (
        f"{text}, and the least damping ratio goes from {score.damping_before:.1%} to "
        f"{score.damping_after:.1%}"
    )


def _doubts(scored: Any, own: Score, score: Score) -> list[str]:
    """What one model has against the allocation."""
    on, found = f"On the {score.model} model", []
    again = f"Solve on that model, with model= (--model) {score.model}."
    if score.after is None:
        if score.before is None:
            return [
                f"{on} the grid is unstable even with nothing added, so this answer is not "
                f"confirmed. See the mode that grows with 'inspect --model {score.model}'."
            ]
        return [f"{on} this allocation makes the grid unstable. Do not build it. {again}"]
    if own.before and own.after and score.before and score is not own:
        gain, promised = 1 - score.after / score.before, 1 - own.after / own.before
        if not keeps_gain(gain, promised):
            found.append(
                f"{on} less than half of the gain is kept: the cost changes by {-gain:+.1%}, "
                f"against {-promised:+.1%} on the {own.model} model. {again}"
            )
    if rule := _better_rule(scored, score):
        more = "Search further, with starts= (--starts), or take that rule."
        found.append(f"{on} the simple rule {rule}. {more if score is own else again}")
    before, after = score.damping_before, score.damping_after
    if before is not None and after is not None:
        fall = before - after > _DAMPING_FALL * abs(before)
        if fall or after < _LEAST_DAMPING <= before:
            keep = max(np.floor(before * 1000) / 10, 0.1)
            advice = "Add less at each site, or look at the modes with spectrum or 'inspect'."
            if scored.problem.grid.origin is not None:
                advice = (
                    f"Hold it with a grid code: GridCode(damping=), or 'plan --damping {keep:g}%' "
                    "for devices that add damping."
                )
            found.append(
                f"{on} the least damping ratio falls from {before:.1%} to {after:.1%}, so some "
                f"swings last longer. {advice}"
            )
    return found


def _better_rule(scored: Any, score: Score) -> str:
    """The rule that does best, if it meets every limit and beats the allocation clearly."""
    placement = scored.problem._placement
    if placement.price is not None or score.after is None:
        return ""
    ours = score.after + placement.penalty(scored.amounts)
    theirs = {
        name: cost + placement.penalty(scored.rules[name])
        for name, cost in score.rules.items()
        if cost is not None
    }
    for name in sorted(theirs, key=theirs.__getitem__):
        clear = theirs[name] < (1 - _RULE_MARGIN) * ours
        if clear and not scored.problem.violations(scored.rules[name]):
            return f"'{name}' costs {1 - theirs[name] / ours:.1%} less than this allocation"
    return ""


def _heavy_sites(scored: Any) -> list[str]:
    grid = scored.problem.grid
    if scored.problem.devices or grid.ratings is None or not grid.physical:
        return []
    energy = grid.to_mws(scored.added)
    seconds = energy / grid.ratings
    heavy = [i for i in np.argsort(-seconds) if seconds[i] > _MOST_SECONDS]
    sites = [
        f"bus {grid.labels[i]} ({energy[i]:,.0f} MW·s on {grid.ratings[i]:,.4g} MVA, or "
        f"{seconds[i]:,.0f} s)"
        for i in heavy
    ]
    return [
        f"More than {_MOST_SECONDS:g} s of inertia is added on the rating of the machines at "
        f"{listing(sites, 3)}, which no real unit could carry. Cap each site, with upper= "
        "(--cap-factor), or place devices with 'plan'."
    ] * bool(heavy)
