"""An allocation on other models than its own, and the warnings that this calls for."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from ...models.basics.checks import Array
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InputError, UnstableError
from ...models.grid import Grid
from ...models.gridcode import damping
from ...solvers.threads import blas_threads
from ..statement.data import ProblemData
from ..statement.variants import variant

# Unless it is asked for outright, a model is tried only if that takes about this long, in seconds.
_PATIENCE = 10.0
# The modes of more states than this take longer than the solve did.
_MOST_STATES = 2500
# A rule must cost this much less, and a damping ratio fall by this share or through this level.
_RULE_MARGIN, _DAMPING_FALL, _LEAST_DAMPING = 0.02, 0.25, 0.03
# A gain carries over if another model keeps at least this share of it.
_KEPT = 0.5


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


@dataclass(frozen=True)
class ClassicalCheck:
    """The cost before and after on the classical network model; None where it is unstable."""

    before: float | None
    after: float | None
    carries_over: bool
    summary: str

    def warnings(self) -> list[Diagnostic]:
        again = "Solve again with network='classical'.", "Solve again with --network classical."
        return [] if self.carries_over else [Diagnostic("gain lost", self.summary, *again)]


def classical_check(result: Any) -> ClassicalCheck | None:
    """Score a lossless grid's allocation on its classical network, if it has one."""
    problem, on = result.problem, "On the classical network model"
    if problem.grid.classical is None or problem.grid.network == "classical":
        return None
    other = problem.with_(grid=problem.grid.with_(network="classical"), kernel="auto")
    before, after = (_cost(other, x) for x in (problem.decision.base, result.amounts))
    if before is None or after is None:
        when = "after" if after is None else "before"
        summary = f"{on} the grid is unstable {when} the change."
        return ClassicalCheck(before, after, after is not None, summary)
    gain, promised = 1 - after / before, 1 - result.cost / result.base_cost
    carries = _keeps_gain(gain, promised)
    summary = (
        f"{on} the cost goes from {before:.7g} to {after:.7g} ({0 - gain:+.1%}, against "
        f"{0 - promised:+.1%} on the lossless one)."
    )
    return ClassicalCheck(
        before, after, carries, summary + " The gain does not carry over." * (not carries)
    )


def _keeps_gain(gain: float, promised: float) -> bool:
    """Whether another model's relative fall in cost is enough of the one that was promised."""
    return gain >= promised - (1 - _KEPT) * abs(promised) - 1e-9


def _cost(problem: ProblemData, x: Array) -> float | None:
    with suppress(UnstableError):
        return problem.cost(x)
    return None


def cross_check(result: Any, wanted: bool | None) -> CrossCheck:
    """`wanted` is True to try the best model however long it takes, and False to try no other.

    Otherwise one is tried where that is quick, and something is added."""
    problem: ProblemData = result.problem
    ratios = _dampings(problem, result.amounts, wanted)
    own = Score(problem.grid.model, result.base_cost, result.cost, *ratios, result.rule_costs)
    found = [*_diagnostics(result, own, own), *problem.decision.diagnostics(result.amounts)]
    # Another model has neither the user's own objective nor the swing model's damping.
    theirs = getattr(getattr(result.measure, "callbacks", None), "objective", None)
    apart = theirs or problem.arguments["damping_budget"] is not None
    if wanted is False or apart or not (wanted or result.added.any()):
        skipped = "The answer was not checked on another model."
        return CrossCheck(None, own, None, False, skipped, tuple(found))
    better, too_large, why = _most_faithful(problem, bool(wanted))
    if better is None:
        best = own.model != "swing" and not too_large
        said = f"It was solved on the {own.model} model, the most faithful at hand."
        said = said if best else "The answer was not checked on another model."
        summary = " ".join([said, *why])
        return CrossCheck(own.model if best else None, own, None, too_large, summary, tuple(found))
    other = _score(better, result)
    found = [*_diagnostics(result, own, other), *found]
    summary = " ".join(
        [f"Checked on the {other.model} model: {_change(other, problem.cost_name)}.", *why]
    )
    if breach := _breach(result, other.model):
        ways = f"model='{other.model}'", f"--model {other.model}"
        found.insert(0, Diagnostic("code broken", breach, *(f"Plan with {way}." for way in ways)))
        summary = f"{breach} There {_change(other, problem.cost_name)}."
    return CrossCheck(other.model, own, other, too_large, summary, tuple(found))


def _breach(result: Any, model: str) -> str:
    """A sentence, if the worst events of a code that is met here fail on the better model."""
    table = result.compliance
    if not (table and table.code.limits and table.passes):
        return ""
    worst = variant(
        model, table.critical(), lambda grid: grid.with_(model=model), modes=True
    ).outcome
    if worst is None or worst.passes:
        return ""
    code, after = table.code, f"after the {worst.metrics.event}"
    how = [f"the {k.noun} is {k.text(worst.figure(k.name))}" for k in map(code.limit, worst.broken)]
    what = " and ".join(how) or "the grid fails"
    return f"On the {model} model this breaks the grid code: {after} {what}."


def _most_faithful(
    problem: ProblemData, forced: bool
) -> tuple[ProblemData | None, bool, list[str]]:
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
                return (
                    problem.with_(grid=moved, kernel="auto", code=None, callbacks=None),
                    too_large,
                    why,
                )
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


def _score(problem: ProblemData, result: Any) -> Score:
    rules = {name: _cost(problem, x) for name, x in result.rules.items()}
    costs = _cost(problem, problem.decision.base), _cost(problem, result.amounts)
    return Score(problem.grid.model, *costs, *_dampings(problem, result.amounts, True), rules)


def _dampings(problem: ProblemData, x: Array, wanted: bool | None) -> tuple[Any, Any]:
    """The least damping ratio of any of the grids, with nothing added and at x."""
    known = problem.code is not None and problem.grid.model == "detailed"
    if 2 * problem.placement.order > _MOST_STATES and not (wanted or known):
        return None, None

    def least(at: Array) -> float | None:
        with blas_threads(problem.placement.order):
            found = (
                [case.modes for case in problem.assess(at).cases]
                if known
                else [
                    damping.modes(scenario.system, problem.decision, at)
                    for scenario in problem.scenarios
                ]
            )
        band = damping.BAND if problem.grid.physical else damping.ANY_BAND
        mode = damping.least_damped(np.concatenate(found), band)
        return None if mode is None else float(damping.ratios(mode))

    return least(problem.decision.base), least(x)


def _change(score: Score, name: str) -> str:
    if score.before is None or score.after is None:
        state = {(True, True): "with and without", (True, False): "without", (False, True): "with"}
        return f"the grid is unstable {state[score.before is None, score.after is None]} it"
    text = f"the {name} changes by {score.after / score.before - 1:+z.1%}"
    if score.damping_before is None or score.damping_after is None:
        return text
    return (
        f"{text}, and the least damping ratio goes from {score.damping_before:.1%} to "
        f"{score.damping_after:.1%}"
    )


def _diagnostics(result: Any, own: Score, score: Score) -> Iterator[Diagnostic]:
    """What one model has against the allocation."""
    on = f"On the {score.model} model"
    ways = f"model='{score.model}'", f"--model {score.model}"
    again = [f"Solve on that model, with {way}." for way in ways]
    if score.after is None and score.before is None:
        yield Diagnostic(
            "unstable",
            f"{on} the grid is unstable even with nothing added, so this answer is not confirmed.",
            f"See the mode that grows with spectrum(grid.with_({ways[0]})).",
            f"See the mode that grows with 'inspect {ways[1]}'.",
        )
    elif score.after is None:
        facts = f"{on} this allocation makes the grid unstable. Do not build it."
        yield Diagnostic("unstable", facts, *again)
    if score.after is None:
        return
    if own.before and own.after and score.before and score is not own:
        gain, promised = 1 - score.after / score.before, 1 - own.after / own.before
        if not _keeps_gain(gain, promised):
            facts = (
                f"{on} less than half of the gain is kept: the {result.problem.cost_name} changes "
                f"by {-gain:+.1%}, against {-promised:+.1%} on the {own.model} model."
            )
            yield Diagnostic("gain lost", facts, *again)
    if rule := _better_rule(result, score):
        more = [
            f"Search further, with {way}, or take that rule." for way in ("starts=", "--starts")
        ]
        remedies = more if score is own else again
        yield Diagnostic("better rule", f"{on} the simple rule {rule}.", *remedies)
    before, after = score.damping_before, score.damping_after
    if before is None or after is None:
        return
    if before - after > _DAMPING_FALL * abs(before) or after < _LEAST_DAMPING <= before:
        keep = max(np.floor(before * 1000) / 10, 0.1)
        advice = "Add less at each site, or look at the modes with {}."
        ways = "spectrum", "'inspect'"
        if result.problem.grid.origin is not None:
            advice = "Hold it with a grid code: {} for devices that add damping."
            ways = f"GridCode(damping={keep / 100:g})", f"'plan --damping {keep:g}%'"
        facts = (
            f"{on} the least damping ratio falls from {before:.1%} to {after:.1%}, so some swings "
            "last longer."
        )
        yield Diagnostic("damping", facts, *map(advice.format, ways))


def _better_rule(result: Any, score: Score) -> str:
    """The rule that does best, if it meets every limit and beats the allocation clearly."""
    placement = result.problem.placement
    if placement.price is not None or score.after is None:
        return ""
    ours = score.after + placement.penalty(result.amounts)
    theirs = {
        name: cost + placement.penalty(result.rules[name])
        for name, cost in score.rules.items()
        if cost is not None
    }
    for name in sorted(theirs, key=theirs.__getitem__):
        clear = theirs[name] < ours - _RULE_MARGIN * abs(ours)
        if clear and not result.problem.violations(result.rules[name]):
            less = (ours - theirs[name]) / abs(ours or 1)
            return f"'{name}' has a {less:.1%} lower {result.problem.cost_name} than this answer"
    return ""
