"""Sentences that say where the linear figures of an event are not to be trusted, and why."""

from collections.abc import Callable, Iterator, Sequence
from math import pi

from . import damping
from .outcome import LOW_VOLTAGE, Outcome

_VERIFY = "a nonlinear run (--verify, or gridinertia.verify)"


def cautions(outcomes: Sequence[Outcome], name: Callable[[Outcome], str]) -> Iterator[str]:
    """One for each flag that is raised, on the event where it is worst. `name` words an event."""
    for flag, (size, sentence) in _FLAGS.items():
        if flagged := [outcome for outcome in outcomes if flag in outcome.flags]:
            worst, more = max(flagged, key=size), len(flagged) - 1
            others = f" (the worst of {more + 1} such events)" if more else ""
            yield sentence(worst, f"After the {name(worst)}{others}")


def _unstable(outcome: Outcome, after: str) -> str:
    mode = outcome.growing or 0j
    kind = f"a mode at {abs(mode.imag) / (2 * pi):.2f} Hz" if mode.imag else "a drift"
    if damping.growing(outcome.case.modes) is not None:
        return (
            f"{outcome.case.name} is unstable before any event: {kind} grows by {mode.real:.2g}/s, "
            "so no event passes. See which machines swing with "
            f"`gridinertia inspect --model {outcome.case.system.name}`, and check their data."
        )
    return (
        f"{after} the grid is unstable: {kind} grows by {mode.real:.2g}/s, so the event fails "
        f"whatever its nadir. Confirm it in {_VERIFY}."
    )


def _low_voltage(outcome: Outcome, after: str) -> str:
    figures = outcome.figures
    return (
        f"{after} bus {figures.lowest_bus} falls to {figures.lowest_voltage:.2f} per unit. Below "
        f"{LOW_VOLTAGE} the voltage may collapse, and linear figures mean little. Try the event in "
        f"{_VERIFY}."
    )


def _overload(outcome: Outcome, after: str) -> str:
    over = [duty for duty in outcome.figures.duties if (duty.loading or 0.0) > 1]
    worst = max(over, key=lambda duty: duty.loading or 0.0)
    others = f", and {len(over) - 1} more pass theirs" if len(over) > 1 else ""
    return (
        f"{after} the device at bus {worst.bus} peaks at {worst.peak_mw:,.4g} MW, which is "
        f"{outcome.overload:.0%} of its rating{others}. A converter would limit its current and "
        "help less. Build it larger, give it more reactance, or try it in a simulator that limits "
        "current."
    )


def _headroom(outcome: Outcome, after: str) -> str:
    worst, *rest = outcome.saturated
    together = f". In all, {len(rest) + 1} governors pass theirs by {outcome.shortfall_mw:,.0f} MW"
    others = together if rest else ""
    return (
        f"{after} the governor of {worst.bus}:{worst.id} picks up {worst.mw:,.1f} MW with a "
        f"headroom of {worst.headroom_mw:,.1f} MW{others}. The linear model has no such limit, so "
        f"the true nadir may be deeper. Try the event in {_VERIFY}."
    )


_FLAGS: dict[str, tuple[Callable[[Outcome], float], Callable[[Outcome, str], str]]] = {
    "unstable": (lambda outcome: (outcome.growing or 0j).real, _unstable),
    "low voltage": (lambda outcome: -outcome.figures.lowest_voltage, _low_voltage),
    "overload": (lambda outcome: outcome.overload, _overload),
    "headroom": (lambda outcome: outcome.shortfall_mw, _headroom),
}
