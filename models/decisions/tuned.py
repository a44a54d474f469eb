"""The ratings of some devices and their parameters, together as one decision."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..basics.checks import Array
from ..components.devices import Device
from ..measure import Measure
from .decision import Decision
from .devices import Devices

# The relative change of a parameter from which its derivative is taken.
_NUDGE = 1e-3


class Tuned(Decision):
    """z is the x of `devices`, and then each parameter that has a range at an entry that x builds.

    A parameter runs from 0 to its entry's rating over its range, so that all of z is in MVA.
    """

    def __init__(self, ranged: Devices, devices: Devices, x: Array) -> None:
        self.devices, self.count = devices, len(x)
        self.ranges = {key: ends for key, ends in ranged.ranges.items() if x[key[0]] > 0}
        self.owners = np.array([entry for entry, _ in self.ranges], np.intp)
        self.spans = x[self.owners]
        self.low, self.high = np.reshape(list(self.ranges.values()), (-1, 2)).T
        buses = [*devices.buses, *(devices.buses[i] for i in self.owners)]
        super().__init__(buses, np.zeros(len(buses)), np.append(devices.offset, self.spans))
        self.labels = tuple(range(len(buses)))
        own = np.array([getattr(devices.devices[entry], key) for entry, key in self.ranges])
        self.start = np.append(x, self.spans * (own - self.low) / (self.high - self.low))

    @property
    def tariff(self) -> Array:
        return np.pad(self.devices.tariff, (0, len(self.spans)))

    def values(self, z: Array) -> Array:
        """Each parameter, in its own unit."""
        share = (z[self.count :] / self.spans).round(6).clip(0, 1)
        return np.asarray((1 - share) * self.low + share * self.high)

    def chosen(self, z: Array) -> list[Device]:
        """Each entry's device."""
        found = list(self.devices.devices)
        for (entry, key), value in zip(self.ranges, self.values(z).tolist(), strict=True):
            found[entry] = found[entry].but(key, value)
        return found


class TunedMeasure(Measure):
    """A measure of devices, which `make` gives for any decision, as a function of a `Tuned` z.

    A device acts only through its own bus. So the derivative by its parameter is its rating times
    the change in the derivative by the rating, from it to an unbuilt twin with that one nudged.
    """

    dear = True

    def __init__(self, tuned: Tuned, whole: Measure, make: Callable[[Decision], Measure]) -> None:
        self._tuned, self._make, self.names = tuned, make, whole.names
        self.rivals = whole.rivals  # type: ignore[method-assign]
        self._built = np.flatnonzero(tuned.start[: tuned.count])
        self._made: dict[bytes, Measure] = {}

    def _at(self, z: Array) -> tuple[Measure, Array]:
        tuned, values = self._tuned, self._tuned.values(z)
        if (key := values.tobytes()) not in self._made:
            chosen, pairs = tuned.chosen(z), zip(tuned.ranges, self._nudged(values), strict=True)
            twins = [chosen[entry].but(name, value) for (entry, name), value in pairs]
            own: Sequence[Device] = [*(chosen[i] for i in self._built), *twins]
            decision = tuned.devices.of(np.append(self._built, tuned.owners), own)
            self._made = dict([*[*self._made.items()][-1:], (key, self._make(decision))])
        return self._made[key], np.pad(z[self._built], (0, len(values)))

    def _nudged(self, values: Array) -> Any:
        return (values + _NUDGE * np.where(values, values, self._tuned.high)).tolist()

    def values(self, x: Array, rows: Any = None) -> Array:
        measure, amounts = self._at(x)
        return measure.values(amounts, rows)

    def jacobian(self, x: Array, rows: Any) -> Array:
        (measure, amounts), tuned, built = self._at(x), self._tuned, self._built
        slopes, values = measure.jacobian(amounts, rows), tuned.values(x)
        found = np.zeros((len(slopes), len(x)))
        found[:, built] = slopes[:, : len(built)]
        change = (slopes[:, len(built) :] - found[:, tuned.owners]) / (
            self._nudged(values) - values
        )
        found[:, tuned.count :] = change * x[tuned.owners] * (tuned.high - tuned.low) / tuned.spans
        return found
