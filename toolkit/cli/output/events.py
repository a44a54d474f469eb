"""The blocks on events: the worst one, each of several, and the nonlinear runs."""

from collections.abc import Sequence
from typing import Any

from ....cases.files.text import counted
from ....models.decisions.devices import Devices
from ....models.gridcode.events import Trip
from ....models.gridcode.outcome import Outcome
from ...phrases import MEASURES, measured, outcome_word, quantity, which_event
from ...studies.compliance import Compliance
from ...wording import NOUNS, UNITS, limit_text
from .page import Page

# The most events that are listed, unless --all is given.
_EVENTS = 10
_PLACES = {"centre": "the centre of inertia", "sites": "the worst site"}
_OTHER = {"centre": "sites", "sites": "centre"}
_FREQUENCY = ("nadir", "rocof")
_WORDS = ("event", "verdict", "doubts")
_DUTY = " Peak MW and MWh are the most that a device gives in any event."
_SWING = (
    "On the swing model governors act without delay, so the true nadir is deeper. For that, give "
    "--model governors."
)


def worst(page: Page, after: Compliance, before: Compliance | None, runs: Any = None) -> None:
    """The worst event: each figure before, after and in its nonlinear run, beside its limit."""
    outcome, limits = after.worst, after.code.limits
    k, changed = after.outcomes.index(outcome), before is not None and before is not after
    states = {"before": before.outcomes[k]} if before and changed else {}
    states["after" if changed else "linear" if runs else "as it is"] = outcome
    if runs and not runs.events[k].run.failure:
        states["in ANDES"] = runs.events[k].outcome
    page.heading(f"After {which_event(after)}")
    page.table(
        {
            "": list(_figures(outcome)),
            **{name: list(_figures(state).values()) for name, state in states.items()},
            "limit": [limit_text(k, limits[k]).split()[0] if k in limits else "" for k in NOUNS]
            + [""] * len(_FREQUENCY),
        },
        words=[""],
    )
    if any(state.growing is not None for state in states.values()):
        page.say("A dash means that the grid is unstable, so the frequency has no bound.")
    if after.cases[0].simulator.system.name == "swing":
        page.say(_SWING)


def _figures(outcome: Outcome) -> dict[str, str]:
    """What a code may limit, and then the frequency at the place that it does not limit."""
    other = _OTHER[outcome.code.at]
    own = {f"{NOUNS[k]} ({UNITS[k]})".removesuffix(" ()"): measured(outcome, k) for k in NOUNS}
    return own | {
        f"{NOUNS[k]} at {_PLACES[other]} ({UNITS[k]})": measured(outcome, k, other)
        for k in _FREQUENCY
    }


def events(page: Page, after: Compliance, before: Compliance | None, everything: bool) -> None:
    """Where there are several events, each of them, the worst first; and what the figures mean."""
    if len(after.outcomes) > 1:
        ranked = after.worst_first()
        listed = ranked if everything else ranked[:_EVENTS]
        _limited(page, after, None if before is after else before, listed)
        _rest(page, [outcome.passes for outcome in ranked[len(listed) :]])
        _elsewhere(page, after, listed)
    built = isinstance(after.cases[0].decision, Devices) and bool(after.devices())
    page.gap()
    page.say(
        f"{MEASURES} Unless a place is named, the frequency is that of {_PLACES[after.code.at]}."
        + _DUTY * built
    )


def _limited(
    page: Page, after: Compliance, before: Compliance | None, listed: Sequence[Outcome]
) -> None:
    """At the place that the code limits. Only what is limited shows what it was before."""
    was = dict(zip(after.outcomes, before.outcomes, strict=True)) if before else {}
    trips = any(isinstance(o.metrics.event, Trip) for o in listed)
    columns = {
        "event": list(map(after._where, listed)),
        "verdict": list(map(outcome_word, listed)),
        "lost\nMW": [quantity(o.metrics.lost_mw) for o in listed if trips],
    }
    # The damping ratio is a case's, and the same in each of its events.
    for name in NOUNS if len(after.cases) > 1 else _FREQUENCY:
        both = was and name in (after.code.limits or ["nadir"])
        columns[_heading(name)] = [
            (f"{measured(was[o], name)} → " if both else "") + measured(o, name) for o in listed
        ]
    columns["doubts"] = [", ".join(f for f in o.flags if f != "unstable") for o in listed]
    page.heading(f"Each event at {_PLACES[after.code.at]}{', before → after' if was else ''}")
    page.table(columns, words=_WORDS)


def _elsewhere(page: Page, after: Compliance, listed: Sequence[Outcome]) -> None:
    other = _OTHER[after.code.at]
    columns = {"event": list(map(after._where, listed))}
    for name in _FREQUENCY:
        columns[_heading(name)] = [measured(o, name, other) for o in listed]
        columns[f"{NOUNS[name]}\nat bus"] = [
            str(o.metrics.extremes[name].bus) if other == "sites" and o.growing is None else ""
            for o in listed
        ]
    page.heading(f"Each event at {_PLACES[other]}")
    page.table(columns, words=_WORDS)


def nonlinear(page: Page, verification: Any, everything: bool) -> None:
    """Each of several runs in ANDES, the worst first, with the linear figure in brackets."""
    if verification is None or len(verification.events) == 1:
        return
    runs = sorted(verification.events, key=lambda e: (not e.passes, e.outcome.severity))[::-1]
    listed = runs if everything else runs[:_EVENTS]
    columns = {
        "event": [verification.linear._where(run.linear) for run in listed],
        "verdict": ["ended early" if e.run.failure else outcome_word(e.outcome) for e in listed],
    }
    for name in NOUNS if len(verification.linear.cases) > 1 else _FREQUENCY:
        columns[_heading(name)] = [
            ("-" if run.row()[name] is None else measured(run.outcome, name))
            + f" ({measured(run.linear, name)})"
            for run in listed
        ]
    page.heading("Nonlinear runs in ANDES (the linear figures in brackets)")
    page.table(columns, words=_WORDS)
    _rest(page, [run.passes for run in runs[len(listed) :]])


def _heading(limit: str) -> str:
    return f"{NOUNS[limit]}\n{UNITS[limit]}" if UNITS[limit] else "damping\nratio"


def _rest(page: Page, passing: Sequence[bool]) -> None:
    if passing:
        failing = "" if all(passing) else f", of which {passing.count(False):,} fail"
        page.say(f"And {counted(len(passing), 'milder event')}{failing}; --all lists them.")
