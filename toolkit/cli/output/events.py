"""The blocks on events: the linear figures, the nonlinear runs, and each device's duty."""

from collections.abc import Sequence
from typing import Any

from ....cases.files.text import counted
from ....models.gridcode.events import NOUNS, UNITS
from ....models.gridcode.outcome import Outcome
from ...phrases import MEASURES, level, quantity, which_event
from ...studies.compliance import Compliance
from ...wording import limit_text
from .page import Page

# The most events that are listed, unless --all is given.
_EVENTS = 10
_PLACES = {"centre": "the centre of inertia", "sites": "the worst site"}
_WORDS = ("event", "case", "verdict", "doubts", "at bus", "at\nbus")


def worst(page: Page, after: Compliance, before: Compliance | None, runs: Any = None) -> None:
    """The worst event: each figure before, after and in its nonlinear run, beside its limit."""
    outcome, limits = after.worst, after.code.limits
    k, changed = after.outcomes.index(outcome), before is not None and before is not after
    columns: dict[str, list[str]] = {"": list(_figures(outcome))}
    if before is not None and changed:
        columns["before"] = list(_figures(before.outcomes[k]).values())
    linear = "after" if changed else "linear" if runs else "as it is"
    columns[linear] = list(_figures(outcome).values())
    if runs and not runs.events[k].run.failure:
        columns["in ANDES"] = list(_figures(runs.events[k].outcome).values())
    held = [limit_text(name, limits[name]).split()[0] if name in limits else "" for name in NOUNS]
    columns["limit"] = [*held, "", ""]
    page.heading(f"After {which_event(after)}")
    page.table(columns, words=[""])
    if outcome.growing is not None:
        page.say("The grid is unstable in this event, so these figures mean little.")


def _figures(outcome: Outcome) -> dict[str, str]:
    """What a code may limit, and then the frequency at the place that it does not limit."""
    other = "centre" if outcome.code.at == "sites" else "sites"
    found = {
        f"{NOUNS[name]} ({UNITS[name]})".removesuffix(" ()"): level(name, outcome.figure(name))
        for name in NOUNS
    }
    for name in ("nadir", "rocof"):
        figure = getattr(getattr(outcome.figures, name), other)
        found[f"{NOUNS[name]} at {_PLACES[other]} ({UNITS[name]})"] = level(name, figure)
    return found


def events(page: Page, after: Compliance, before: Compliance | None, everything: bool) -> None:
    """Where there are several events, each of them; and what the figures mean."""
    if len(after.outcomes) > 1:
        _each(page, after, before, everything)
    page.gap()
    page.say(
        f"{MEASURES} Unless a place is named, the frequency is that of {_PLACES[after.code.at]}."
        + " Peak MW and MWh are the most that a device gives in any event." * bool(after.devices())
    )


def _each(page: Page, after: Compliance, before: Compliance | None, everything: bool) -> None:
    """The worst first: at the place that the code limits, and at the other."""
    listed = after.worst_first()[: None if everything else _EVENTS]
    columns = _names(after, listed) | {"lost\nMW": [quantity(o.figures.lost_mw) for o in listed]}
    was = None
    if before is not None and before is not after:
        was = dict(zip(after.outcomes, before.outcomes, strict=True))
    for name in NOUNS:
        columns[_heading(name)] = [
            (f"{level(name, was[o].figure(name))} → " if was else "") + level(name, o.figure(name))
            for o in listed
        ]
    columns["verdict"] = [_verdict(o) for o in listed]
    columns["doubts"] = [", ".join(f for f in o.flags if f != "unstable") for o in listed]
    at_sites = after.code.at == "sites"
    places = list(_PLACES.values())[:: -1 if at_sites else 1]
    page.heading(f"Events at {places[0]}{', before → after' if was else ''}, the worst first")
    page.table(columns, words=_WORDS)
    _rest(page, [o.passes for o in after.worst_first()[len(listed) :]])
    page.heading(f"At {places[1]}{', after' if was else ''}")
    other = _names(after, listed)
    for name in ("nadir", "rocof"):
        extremes = [getattr(o.figures, name) for o in listed]
        other[_heading(name)] = [level(name, e.centre if at_sites else e.sites) for e in extremes]
        other["at bus" if name == "nadir" else "at\nbus"] = [
            "" if at_sites else e.bus for e in extremes
        ]
    page.table(other, words=_WORDS)


def nonlinear(page: Page, verification: Any, everything: bool) -> None:
    """Each run in ANDES, the worst first, with the linear figure in brackets."""
    if verification is None or len(verification.events) == 1:
        return
    runs = sorted(verification.events, key=lambda e: (not e.passes, e.outcome.severity))[::-1]
    listed = runs if everything else runs[:_EVENTS]
    columns = _names(verification.linear, [run.linear for run in listed])
    for name in NOUNS:
        columns[_heading(name)] = [
            ("-" if run.row()[name] is None else level(name, run.outcome.figure(name)))
            + f" ({level(name, run.linear.figure(name))})"
            for run in listed
        ]
    columns["verdict"] = ["ended early" if e.run.failure else _verdict(e.outcome) for e in listed]
    page.heading("Nonlinear runs in ANDES (the linear figures in brackets)")
    page.table(columns, words=_WORDS)
    _rest(page, [run.passes for run in runs[len(listed) :]])


def _names(compliance: Compliance, outcomes: Sequence[Outcome]) -> dict[str, list[Any]]:
    several = len(compliance.cases) > 1
    return {
        "event": [str(o.figures.event) for o in outcomes],
        "case": [o.case.name if several else "" for o in outcomes],
    }


def _heading(limit: str) -> str:
    return f"{NOUNS[limit]}\n{UNITS[limit]}" if UNITS[limit] else "damping\nratio"


def _verdict(outcome: Outcome) -> str:
    if outcome.growing is not None:
        return "unstable"
    if outcome.broken:
        return "breaks " + ", ".join(NOUNS[name] for name in outcome.broken)
    return "passes" if outcome.code.limits else ""


def _rest(page: Page, passing: Sequence[bool]) -> None:
    if passing:
        failing = "" if all(passing) else f", of which {passing.count(False):,} fail"
        page.say(f"And {counted(len(passing), 'milder event')}{failing}; --all lists them.")
