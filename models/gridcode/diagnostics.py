"""Warnings that say why an event fails, or why its figures are not to be trusted."""

from collections.abc import Callable, Iterator, Sequence
from math import pi

from ..basics.diagnostic import Diagnostic
from ..basics.errors import listing
from .outcome import LOW_VOLTAGE, Outcome, StudyCase

# The facts, the remedy, and the remedy for the command line if that differs.
Words = tuple[str, ...]


def diagnostics(
    outcomes: Sequence[Outcome], name: Callable[[Outcome], str]
) -> Iterator[Diagnostic]:
    """One for each flag that is raised, on the event where it is worst. `name` words an event."""
    raised = [(outcome, outcome.flags) for outcome in outcomes]
    failures = [flag for _, flags in raised for flag in flags if flag not in _FLAGS]
    for flag in dict.fromkeys([*failures, *_FLAGS]):
        size, words = _FLAGS.get(flag, (lambda outcome: outcome.metrics.lost_mw, _failure))
        if flagged := [outcome for outcome, flags in raised if flag in flags]:
            worst = max(flagged, key=size)
            others = f" (the worst of {len(flagged)} such events)" if flagged[1:] else ""
            yield Diagnostic(flag, *words(worst, f"After the {name(worst)}{others}"))
    for case in dict.fromkeys(outcome.case for outcome in outcomes):
        if case.growth and not case.growth.fatal:
            facts = f"In the data of {case.name}, before any event, {_growth(case)}."
            yield Diagnostic("slightly unstable", facts, "The events were run all the same.")


def _grows(mode: complex) -> str:
    kind = f"a mode at {abs(mode.imag) / (2 * pi):.2f} Hz" if mode.imag else "a drift"
    return f"{kind} grows by {mode.real:.2g}/s"


def _growth(case: StudyCase) -> str:
    assert case.growth is not None
    units = case.growth.units
    return _grows(case.growth.mode) + f", chiefly in {listing(units, 3)}" * bool(units)


def _in_a_run(advice: str) -> Words:
    return tuple(
        f"{advice} in a nonlinear run ({how})." for how in ("model='detailed'", "--model detailed")
    )


def _failure(outcome: Outcome, after: str) -> Words:
    assert outcome.metrics.failure is not None
    return (f"{after} the run fails. {outcome.metrics.failure.detail}",)


def _unstable(outcome: Outcome, after: str) -> Words:
    if outcome.case.growth and outcome.case.growth.fatal:
        return (
            f"{outcome.case.name} is unstable before any event: {_growth(outcome.case)}, so no "
            "event passes.",
            "See which machines swing with `gridinertia inspect --model "
            f"{outcome.case.simulator.system.name}`, and check their data.",
        )
    return (
        f"{after} the grid is unstable: {_grows(outcome.growing or 0j)}, so the event fails "
        "whatever its nadir.",
        *_in_a_run("Confirm it"),
    )


def _low_voltage(outcome: Outcome, after: str) -> Words:
    metrics = outcome.metrics
    lowest = f"{metrics.lowest_voltage:.2f} per unit"
    facts = f"{after} the voltage at bus {metrics.lowest_bus} falls to {lowest}."
    if not outcome.case.simulator.linear:
        return (f"{facts} Protection may act there, and none is simulated.",)
    doubt = f"Below {LOW_VOLTAGE} the voltage may collapse, and linear figures mean little."
    return (f"{facts} {doubt}", *_in_a_run("Try the event"))


def _overload(outcome: Outcome, after: str) -> Words:
    over = [duty for duty in outcome.metrics.duties if (duty.loading or 0.0) > 1]
    worst = max(over, key=lambda duty: duty.loading or 0.0)
    others = f", and {len(over) - 1} more pass theirs" if len(over) > 1 else ""
    return (
        f"{after} the device at bus {worst.bus} peaks at {worst.peak_mw:,.4g} MW, which is "
        f"{outcome.overload:.0%} of its rating{others}. The linear model knows no limit, so "
        "the event fails.",
        *_in_a_run("Build it larger, or try it with its limits"),
    )


def _headroom(outcome: Outcome, after: str) -> Words:
    worst, *rest = outcome.saturated
    together = f". In all, {len(rest) + 1} governors pass theirs by {outcome.shortfall_mw:,.0f} MW"
    others = together if rest else ""
    return (
        f"{after} the governor of {worst.bus}:{worst.id} picks up {worst.mw:,.1f} MW with a "
        f"headroom of {worst.headroom_mw:,.1f} MW{others}. The linear model has no such limit, so "
        "the true nadir may be deeper.",
        *_in_a_run("Try the event"),
    )


def _lost_load(outcome: Outcome, after: str) -> Words:
    lost = outcome.metrics.lost_load_mw
    return (f"{after} {lost:,.0f} MW of load is lost, in an island with no machine.",)


def _shedding(outcome: Outcome, after: str) -> Words:
    return (
        f"{after} a site falls by {outcome.metrics.deepest:.3f} Hz, and load shedding starts at a "
        f"fall of {outcome.case.shedding:.3g} Hz. The shedding itself is not simulated.",
    )


def _saying(text: str) -> tuple[Callable[[Outcome], float], Callable[[Outcome, str], Words]]:
    return lambda outcome: outcome.figure("nadir"), lambda _, after: (f"{after} {text}",)


# For each flag: how bad it is in an event, and its words. Any other flag is a kind of failure.
_FLAGS: dict[str, tuple[Callable[[Outcome], float], Callable[[Outcome, str], Words]]] = {
    "unstable": (lambda outcome: (outcome.growing or 0j).real, _unstable),
    "low voltage": (lambda outcome: -outcome.metrics.lowest_voltage, _low_voltage),
    "overload": (lambda outcome: outcome.overload, _overload),
    "headroom": (lambda outcome: outcome.shortfall_mw, _headroom),
    "lost load": (lambda outcome: outcome.metrics.lost_load_mw, _lost_load),
    "load shedding": (lambda outcome: outcome.metrics.deepest, _shedding),
    "no effect": _saying("nothing moves, since no power flowed there. Check the event."),
    "still falling": _saying(
        "the frequency is still moving away when the run ends, so the true nadir is deeper."
    ),
    "swings grow": _saying("the swings are still growing when the run ends."),
}
