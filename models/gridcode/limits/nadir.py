"""The deepest fall of frequency after an event, or its highest rise after a loss of load."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .limit import FrequencyLimit, register

if TYPE_CHECKING:
    from ..signals import Probes, Signals


@register
class Nadir(FrequencyLimit):
    name = noun = "nadir"
    unit, metavar, always = "Hz", "HZ", True
    help = "The deepest that frequency may fall within 30 s, such as 0.5."
    definition = "The nadir is the deepest fall of frequency within 30 s."

    def probes(self, frequency: "Signals", edges: Sequence[float], direction: int) -> "Probes":
        return frequency.furthest(edges, direction)
