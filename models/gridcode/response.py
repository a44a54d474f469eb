"""How a grid moves after a disturbance, whatever model worked it out."""

from dataclasses import dataclass, field
from math import pi
from typing import NamedTuple

import numpy as np

from ..basics.checks import Array, Label
from .signals import Samples, Signals

# The field of a response that holds the frequency at each place that a code can limit.
PLACES = {"centre": "centres", "sites": "frequency"}


class Failure(NamedTuple):
    """Why a run has no figures: `kind` in two or three words, and `detail` as a sentence.

    A kind is such as "loses synchronism", and the detail names the time and the machines or buses.
    """

    kind: str
    detail: str


class Built(NamedTuple):
    """An entry of the allocation that adds something. `mva` is its rating, if it has one.

    `limited` says that one of the device's own limits acted.
    """

    entry: int
    bus: Label
    mva: float | None
    limited: bool = False


class Governor(NamedTuple):
    """A machine's governor, and how far it can raise the machine's power."""

    bus: Label
    id: str
    headroom_mw: float


def _none() -> Array:
    return np.zeros((0, 0))


@dataclass(eq=False, repr=False, kw_only=True)
class Response:
    """Each array has a row for each entry of `time`, in seconds from the event.

    - `frequency`: Hz off nominal, at each of the `sites` that remain, which have `inertia`.
      `angle` is theirs in rad, if the model gives it.
    - `centres`: the same at the centre of inertia of each island. The largest island is first.
    - `voltages`: per unit, at each of `buses`.
    - `injections`: the MW put in by each of `built`. `pickups`: the MW that each of `governors`
      adds. A model that holds governors to their limits need not give those.
    - `lost_mw`: what the grid must make up. With `both_ways`, as after an opening, a rise of
      frequency counts as much as a fall. `lost_load_mw`: that of islands left with no machine.
    - `failure`: why the run ended early, with its samples up to then. `growing`: a mode that makes
      the grid unstable after the event. `notes`: what the model assumed. `departures`: the records
      that a second simulator could not run as they are.
    """

    time: Array
    sites: tuple[Label, ...]
    frequency: Array
    centres: Array
    inertia: Array
    angle: Array = field(default_factory=_none)
    buses: tuple[Label, ...] = ()
    voltages: Array = field(default_factory=_none)
    built: tuple[Built, ...] = ()
    injections: Array = field(default_factory=_none)
    governors: tuple[Governor, ...] = ()
    pickups: Array = field(default_factory=_none)
    lost_mw: float = 0.0
    lost_load_mw: float = 0.0
    both_ways: bool = False
    failure: Failure | None = None
    growing: complex | None = None
    notes: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Response({len(self.sites)} sites, {len(self.time)} samples, {self.time[-1]:g} s)"

    @property
    def centre(self) -> Array:
        """The frequency of the centre of inertia, in Hz off nominal; of the largest island's."""
        return self.centres[:, 0]

    @property
    def speed(self) -> Array:
        """`frequency` in rad/s."""
        return 2 * pi * self.frequency

    @property
    def direction(self) -> int:
        """Which way the frequency counts as off: down (−1), up (1) or either way (0)."""
        return 0 if self.both_ways else 1 if self.lost_mw < 0 else -1

    def signals(self, name: str) -> Signals:
        """One of the arrays as functions of time. A model may know them between the samples."""
        return Samples(self.time, getattr(self, name))

    def lowest_voltage(self) -> tuple[float, Label]:
        """The least |V|, per unit, and its bus."""
        lowest = self.voltages.min(axis=0)
        return float(lowest.min()), self.buses[int(lowest.argmin())]
