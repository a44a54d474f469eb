"""The rate of change of frequency (RoCoF) as grid codes measure it: over a sliding window."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .limit import FrequencyLimit, register

if TYPE_CHECKING:
    from ..signals import Probes, Signals

# In seconds.
WINDOW = 0.5


@register
class Rocof(FrequencyLimit):
    name, noun = "rocof", "RoCoF"
    unit, metavar, always = "Hz/s", "HZ_PER_S", True
    help = "The fastest that it may change over any 500 ms."
    definition = "The RoCoF is its fastest change over any 500 ms."

    def probes(self, frequency: "Signals", edges: Sequence[float], direction: int) -> "Probes":
        return frequency.steepest(edges, WINDOW)
