"""The blocks on events: the worst one, each of several, and the nonlinear runs."""

from collections.abc import Sequence

from ....cases.files.text import counted
from ....models.gridcode.code import Code
from ....models.gridcode.events import Trip
from ....models.gridcode.limits.limit import Limit
from ....models.gridcode.outcome import Outcome
from ...formatting import definitions, measured, outcome_word, quantity, standings, standings_title
from ...statement.compliance import Compliance
from ...statement.variants import Variant
from .page import Page

# The most events that are listed, unless --all is given.
_EVENTS = 10
_PLACES = {"centre": "the centre of inertia", "sites": "the worst site"}
_OTHER = {"centre": "sites", "sites": "centre"}
_WORDS = ("event", "verdict", "doubts")
_DUTY = (
    " A device's figures are the most in any event. Its MWh to hold keep up the power that it "
    "settles at."
)
_SWING = (
    "On the swing model governors act without delay, so the true nadir is deeper. For that, give "
    "--model governors or detailed."
)


def limits(page: Page, after: Compliance) -> None:
    """Each figure before and after, in its own worst event, beside its limit."""
    lines = standings(after)
    page.heading(standings_title(after))
    page.table(
        {
            "": [line.heading for line in lines],
            "before": [line.before for line in lines],
            "after" if after.before else "as it is": [line.after for line in lines],
            "limit": [line.bound for line in lines],
            "event": [line.event for line in lines],
        },
        words=["", "event"],
    )
    if after.grids[0].model == "swing" and after.grids[0].origin:
        page.say(_SWING)


def worst_few(page: Page, after: Compliance, most: int) -> None:
    """Where there are several events, the worst of them."""
    if len(ranked := after.worst_first()) > 1:
        _limited(page, after, ranked[:most])
        _rest(page, [outcome.passes for outcome in ranked[most:]])


def events(page: Page, after: Compliance, everything: bool) -> None:
    """Each event, the worst first, at both places; and what the figures mean."""
    most = len(after.outcomes) if everything else _EVENTS
    worst_few(page, after, most)
    _elsewhere(page, after, after.worst_first()[:most])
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
    columns["doubts"] = [", ".join(f for f in o.flags if f != outcome_word(o)) for o in listed]
    page.heading(f"Each event at {_PLACES[after.code.at]}{', before → after' if was else ''}")
    page.table(columns, words=_WORDS)


def _elsewhere(page: Page, after: Compliance, listed: Sequence[Outcome]) -> None:
    other = _OTHER[after.code.at]
    columns = {"event": list(map(after.where, listed))}
    for limit in filter(lambda limit: limit.per_event, after.code.reported):
        columns[_heading(limit)] = [measured(o, limit, other) for o in listed]
        columns[f"{limit.noun}\nat bus"] = [
            str(o.metrics.extremes[limit.name].bus) if other == "sites" and o.survives else ""
            for o in listed
        ]
    page.heading(f"Each event at {_PLACES[other]}")
    page.table(columns, words=_WORDS)


def second_opinion(page: Page, after: Compliance) -> None:
    """Each run in ANDES, the worst first, with our own figure in brackets."""
    if (runs := after.verification) is None:
        return
    listed = runs.worst_first()
    columns = {
        "event": list(map(runs.where, listed)),
        "verdict": ["ended early" if o.metrics.failure else outcome_word(o) for o in listed],
    }
    for limit in _varying(after):
        columns[_heading(limit)] = [
            f"{measured(o, limit)} ({measured(runs.beside(o, after), limit)})" for o in listed
        ]
    page.heading("The runs in ANDES (our own figures in brackets)")
    page.table(columns, words=_WORDS)


def variants(page: Page, found: Sequence[Variant], code: Code) -> None:
    """The critical events under other assumptions."""
    if not found:
        return
    columns = {
        "with": [variant.name for variant in found],
        "verdict": [outcome_word(v.outcome) if v.outcome else "not run" for v in found],
    }
    for limit in filter(lambda limit: limit.per_event, code.reported):
        columns[_heading(limit)] = [measured(v.outcome, limit) if v.outcome else "" for v in found]
    page.heading(
        f"What the answer rests on (the worst of {counted(found[0].events, 'critical event')})"
    )
    page.table(columns, words=("with", "verdict"))


def _varying(table: Compliance) -> list[Limit]:
    """A limit on the modes has the same figure in every event of one grid."""
    return [limit for limit in table.code.reported if limit.per_event or len(table.cases) > 1]


def _heading(limit: Limit) -> str:
    return f"{limit.noun}\n{limit.unit}" if limit.unit else limit.noun.replace(" ", "\n")


def _rest(page: Page, passing: Sequence[bool]) -> None:
    if passing:
        failing = "" if all(passing) else f", of which {passing.count(False):,} fail"
        page.say(f"And {counted(len(passing), 'milder event')}{failing}; --all lists them.")
