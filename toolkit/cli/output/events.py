"""The blocks on events: the worst one, each of several, and the nonlinear runs."""

from collections.abc import Sequence

from ....cases.files.text import counted
from ....models.gridcode.events import Trip
from ....models.gridcode.limits.limit import Limit
from ....models.gridcode.outcome import Outcome
from ...formatting import definitions, measured, outcome_word, quantity, which_event
from ...statement.compliance import Compliance
from .page import Page

# The most events that are listed, unless --all is given.
_EVENTS = 10
_PLACES = {"centre": "the centre of inertia", "sites": "the worst site"}
_OTHER = {"centre": "sites", "sites": "centre"}
_WORDS = ("event", "verdict", "doubts")
_DUTY = " Peak MW and MWh are the most that a device gives in any event."
_SWING = (
    "On the swing model governors act without delay, so the true nadir is deeper. For that, give "
    "--model governors."
)


def worst(page: Page, after: Compliance) -> None:
    """The worst event: each figure before, after and in its nonlinear run, beside its limit."""
    outcome, code, before, runs = after.worst, after.code, after.before, after.verification
    states = {"before": after.beside(outcome, before)} if before else {}
    states["after" if before else "linear" if runs else "as it is"] = outcome
    if runs and not after.beside(outcome, runs).metrics.failure:
        states["in ANDES"] = after.beside(outcome, runs)
    bounds = {limit.heading: limit.text(bound).split()[0] for limit, bound in code.bounds.items()}
    page.heading(f"After {which_event(after)}")
    page.table(
        {
            "": list(_figures(outcome)),
            **{name: list(_figures(state).values()) for name, state in states.items()},
            "limit": [bounds.get(heading, "") for heading in _figures(outcome)],
        },
        words=[""],
    )
    if any(state.growing is not None for state in states.values()):
        page.say("A dash means that the grid is unstable, so the frequency has no bound.")
    if after.cases[0].simulator.system.name == "swing":
        page.say(_SWING)


def _figures(outcome: Outcome) -> dict[str, str]:
    """What a code may limit, and then the frequency at the place that it does not limit."""
    other, limits = _OTHER[outcome.code.at], outcome.code.reported
    return {k.heading: measured(outcome, k) for k in limits} | {
        k.heading.replace(k.noun, f"{k.noun} at {_PLACES[other]}", 1): measured(outcome, k, other)
        for k in limits
        if k.per_event
    }


def events(page: Page, after: Compliance, everything: bool) -> None:
    """Where there are several events, each of them, the worst first; and what the figures mean."""
    if len(after.outcomes) > 1:
        ranked = after.worst_first()
        listed = ranked if everything else ranked[:_EVENTS]
        _limited(page, after, listed)
        _rest(page, [outcome.passes for outcome in ranked[len(listed) :]])
        _elsewhere(page, after, listed)
    built = any(duty["loading"] for duty in after.devices())
    page.gap()
    page.say(
        f"{definitions(after.code)} Unless a place is named, the frequency is that of "
        f"{_PLACES[after.code.at]}." + _DUTY * built
    )


def _limited(page: Page, after: Compliance, listed: Sequence[Outcome]) -> None:
    """At the place that the code limits. Only what is limited shows what it was before."""
    was = dict(zip(after.outcomes, after.before.outcomes, strict=True)) if after.before else {}
    trips = any(isinstance(o.metrics.event, Trip) for o in listed)
    columns = {
        "event": list(map(after.where, listed)),
        "verdict": list(map(outcome_word, listed)),
        "lost\nMW": [quantity(o.metrics.lost_mw) for o in listed if trips],
    }
    for limit in _varying(after):
        both = was and limit in (after.code.bounds or after.code.reported[:1])
        columns[_heading(limit)] = [
            (f"{measured(was[o], limit)} → " if both else "") + measured(o, limit) for o in listed
        ]
    columns["doubts"] = [", ".join(f for f in o.flags if f != "unstable") for o in listed]
    page.heading(f"Each event at {_PLACES[after.code.at]}{', before → after' if was else ''}")
    page.table(columns, words=_WORDS)


def _elsewhere(page: Page, after: Compliance, listed: Sequence[Outcome]) -> None:
    other = _OTHER[after.code.at]
    columns = {"event": list(map(after.where, listed))}
    for limit in filter(lambda limit: limit.per_event, after.code.reported):
        columns[_heading(limit)] = [measured(o, limit, other) for o in listed]
        columns[f"{limit.noun}\nat bus"] = [
            str(o.metrics.extremes[limit.name].bus)
            if other == "sites" and o.growing is None
            else ""
            for o in listed
        ]
    page.heading(f"Each event at {_PLACES[other]}")
    page.table(columns, words=_WORDS)


def nonlinear(page: Page, after: Compliance, everything: bool) -> None:
    """Each of several runs in ANDES, the worst first, with the linear figure in brackets."""
    if (runs := after.verification) is None or len(runs.outcomes) == 1:
        return
    ranked = runs.worst_first()
    listed = ranked if everything else ranked[:_EVENTS]
    columns = {
        "event": list(map(runs.where, listed)),
        "verdict": ["ended early" if o.metrics.failure else outcome_word(o) for o in listed],
    }
    for limit in _varying(after):
        columns[_heading(limit)] = [
            f"{measured(o, limit)} ({measured(runs.beside(o, after), limit)})" for o in listed
        ]
    page.heading("Nonlinear runs in ANDES (the linear figures in brackets)")
    page.table(columns, words=_WORDS)
    _rest(page, [outcome.passes for outcome in ranked[len(listed) :]])


def _varying(table: Compliance) -> list[Limit]:
    """A limit on the modes has the same figure in every event of one grid."""
    return [limit for limit in table.code.reported if limit.per_event or len(table.cases) > 1]


def _heading(limit: Limit) -> str:
    return f"{limit.noun}\n{limit.unit}" if limit.unit else limit.noun.replace(" ", "\n")


def _rest(page: Page, passing: Sequence[bool]) -> None:
    if passing:
        failing = "" if all(passing) else f", of which {passing.count(False):,} fail"
        page.say(f"And {counted(len(passing), 'milder event')}{failing}; --all lists them.")
