"""The least damping ratio of the electromechanical modes."""

from typing import Any

from ...basics.errors import InputError
from .limit import ModeLimit, register


@register
class Damping(ModeLimit):
    name, noun = "damping", "damping ratio"
    unit, metavar, always, sign = "", "RATIO", True, -1
    help = "The least damping ratio of the modes from 0.1 to 2.5 Hz: 3% or 0.03."
    definition = "The damping ratio is the least of the modes from 0.1 to 2.5 Hz, before the event."

    def check(self, bound: float) -> None:
        if bound >= 1:
            raise InputError(
                f"The damping limit is a ratio below 1: give {bound:g}% as {bound / 100:g}."
            )

    def corrected(self, aim: float, modelled: float, seen: float) -> float:
        """A ratio may be near zero or below it, so it is corrected by a difference."""
        return aim + modelled - seen

    def value(self, modes: Any, band: tuple[float, float]) -> float:
        """It is 1 where no mode is in the band."""
        from ..damping import least_damped, ratios

        mode = least_damped(modes, band)
        return 1.0 if mode is None else float(ratios(mode))

    def graded(self, modes: Any, band: tuple[float, float]) -> tuple[Any, Any]:
        from ..damping import graded

        return graded(modes, band)
