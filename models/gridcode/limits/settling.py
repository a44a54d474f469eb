"""How far from nominal the frequency settles, once the governors have done what they can."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .limit import DURATION, FrequencyLimit, register

if TYPE_CHECKING:
    from ..signals import Probes, Signals

# The mean is over so many seconds at the end, from so many samples.
_WINDOW, _SAMPLES = 5.0, 51


@register
class Settling(FrequencyLimit):
    name, noun = "settling", "settling deviation"
    unit, metavar = "Hz", "HZ"
    help = "The most that it may be off nominal, on average, over the last 5 of the 30 s."
    definition = "The settling deviation is the mean over the last 5 s."
    edges = (0, DURATION)

    def probes(self, frequency: "Signals", edges: Sequence[float], direction: int) -> "Probes":
        gaps = _SAMPLES - 1
        times = [DURATION - _WINDOW * k / gaps for k in range(_SAMPLES)]
        return frequency.weighted(times, [0.5 / gaps, *[1 / gaps] * (gaps - 1), 0.5 / gaps])
