"""Warnings that say why an event fails, or why its figures are not to be trusted."""

from collections.abc import Callable, Iterator, Sequence
from math import pi

from ..basics.diagnostic import Diagnostic
from . import damping
from .outcome import LOW_VOLTAGE, Outcome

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


def _in_a_run(advice: str) -> Words:
    return tuple(
        f"{advice} in a nonlinear run ({how})." for how in ("gridinertia.verify", "--verify")
    )


def _failure(outcome: Outcome, after: str) -> Words:
    assert outcome.metrics.failure is not None
    return (f"{after} the run fails. {outcome.metrics.failure.detail}",)


def _unstable(outcome: Outcome, after: str) -> Words:
    mode = outcome.growing or 0j
    kind = f"a mode at {abs(mode.imag) / (2 * pi):.2f} Hz" if mode.imag else "a drift"
    if damping.growing(outcome.case.modes) is not None:
        return (
            f"{outcome.case.name} is unstable before any event: {kind} grows by {mode.real:.2g}/s, "
            "so no event passes.",
            "See which machines swing with `gridinertia inspect --model "
            f"{outcome.case.simulator.system.name}`, and check their data.",
        )
    return (
        f"{after} the grid is unstable: {kind} grows by {mode.real:.2g}/s, so the event fails "
        "whatever its nadir.",
        *_in_a_run("Confirm it"),
    )


def _low_voltage(outcome: Outcome, after: str) -> Words:
    metrics = outcome.metrics
    return (
        f"{after} bus {metrics.lowest_bus} falls to {metrics.lowest_voltage:.2f} per unit. Below "
        f"{LOW_VOLTAGE} the voltage may collapse, and linear figures mean little.",
        *_in_a_run("Try the event"),
    )


def _overload(outcome: Outcome, after: str) -> Words:
    over = [duty for duty in outcome.metrics.duties if (duty.loading or 0.0) > 1]
    worst = max(over, key=lambda duty: duty.loading or 0.0)
    others = f", and {len(over) - 1} more pass theirs" if len(over) > 1 else ""
    return (
        f"{after} the device at bus {worst.bus} peaks at {worst.peak_mw:,.4g} MW, which is "
        f"{outcome.overload:.0%} of its rating{others}. A converter would limit its current and "
        "help less.",
        "Build it larger, give it more reactance, or try it in a simulator that limits current.",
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


# For each flag: how bad it is in an event, and its words. Any other flag is a kind of failure.
_FLAGS: dict[str, tuple[Callable[[Outcome], float], Callable[[Outcome, str], Words]]] = {
    "unstable": (lambda outcome: (outcome.growing or 0j).real, _unstable),
    "low voltage": (lambda outcome: -outcome.metrics.lowest_voltage, _low_voltage),
    "overload": (lambda outcome: outcome.overload, _overload),
    "headroom": (lambda outcome: outcome.shortfall_mw, _headroom),
}
