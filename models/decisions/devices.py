"""Devices: x is the rating, in MVA, of each kind of device at each of its buses."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array, Label
from ..basics.diagnostic import Diagnostic
from ..basics.errors import InputError, listing, unknown
from ..components.devices import Device
from ..components.devices.device import check_distinct
from ..grid import Grid
from ..systems.ports import System
from .allocation import Allocation, GridDecision
from .decision import Decision, Installed, Sensitivity
from .feedback import DeviceLoop, Loop, positions

# Seconds. It turns the sites' inertia into a rating, which a case need not give.
_TYPICAL_H = 4.0
MOST_KINDS = 100


class Devices(GridDecision):
    """One entry for each kind and each of its buses, in the order given.

    `kinds` holds each entry's kind, by name. The labels are the buses, or with several kinds the
    pairs (kind, bus). `ranges` has the (low, high) of each (entry, parameter) that a plan may
    choose, and `devices` each entry's device, at the values from which it begins.
    """

    name, noun, unit = "mva", "rating", "MVA"
    what, verb, answer, listing = "devices", "build", "plan", "candidates"
    metric, at_buses, lot = "kinetic", True, 100.0
    sparse = True

    def __init__(
        self, grid: Grid, kinds: Device | Sequence[Device], others: Sequence[Grid] = ()
    ) -> None:
        """The loads of the `others`, which are further cases of the grid, count as its own do."""
        given: list[Any] = list(kinds) if isinstance(kinds, list | tuple) else [kinds]
        if not given or not all(isinstance(kind, Device) for kind in given):
            raise InputError(
                f"devices must be a GridForming or another Device, or a list of them, not "
                f"{kinds!r}. For devices at buses 7 and 9, give GridForming(buses=[7, 9])."
            )
        if len(given) > MOST_KINDS:
            raise InputError(
                f"There are {len(given):,} kinds of device, and the most is {MOST_KINDS}. One kind "
                "may have other values at each bus."
            )
        names = _names(given)
        system = grid.bus_system
        self._cases = grid, *others
        places = [_buses(grid, system, kind, self._loads) for kind in given]
        buses = [bus for own in places for bus in own]
        # A device matters once it is about as large as the machines around it.
        super().__init__(
            buses, np.zeros(len(buses)), grid.inertia.mean() * grid.unit_scale / _TYPICAL_H
        )
        self.unit = "MVA" if grid.physical else "model units"
        self.grid, self.given = grid, tuple(given)
        if any(kind.buses is None for kind in given):
            self.assumptions = (
                "No candidates were given, so they are all the "
                + ("buses with load." if grid.buses else "sites."),
            )
        self.kinds = tuple(name for name, own in zip(names, places, strict=True) for _ in own)
        if len(given) > 1:
            self.labels = tuple(zip(self.kinds, buses, strict=True))
        self.ranges = {}
        self.devices: list[Device] = []
        prices: list[float] = []
        for kind, own in zip(given, places, strict=True):
            keys = kind.parameters()
            columns = [kind.at_buses(key, own) for key in ("price", *keys)]
            for price, *values in zip(*columns, strict=True):
                for k, value in enumerate(values):
                    if isinstance(value, tuple):
                        self.ranges[len(prices), keys[k]] = value
                        values[k] = kind.first(keys[k], *value)
                self.devices.append(kind.unit(*values))
                prices.append(price)
        self.price = checks.frozen(prices)
        self.warnings = tuple(filter(None, map(_unpriced, given, places)))
        self._details = {bus: _details(grid, bus) for bus in buses}
        areas = [self._details[bus][1] for bus in buses]
        known = tuple(area for area in areas if area is not None)
        self.areas = known if len(known) == len(areas) else None
        self._entries: dict[str, list[int]] = {}
        for i, bus in enumerate(buses):
            self._entries.setdefault(str(bus), []).append(i)

    def loop(self, system: System, chosen: Any = None) -> Loop:
        at = positions(chosen, len(self.buses))
        buses = tuple(self.buses[i] for i in at.tolist())
        devices = tuple(self.devices[i] for i in at.tolist())
        if not system.physical:
            # The model's inertia is h times the rating, where a machine's is 2H.
            devices = tuple(d.but("h", d.h / 2) if hasattr(d, "h") else d for d in devices)
        return DeviceLoop(system, self.base, at, 1 / system.base_mva, buses, devices)

    def installed(self, x: Array) -> list[Installed]:
        built = np.flatnonzero(x).tolist()
        return [Installed(i, self.buses[i], self.devices[i], float(x[i])) for i in built]

    def slopes(self, x: Array, free: Any, sites: Sequence[Label], figures: Sensitivity) -> Array:
        at = np.flatnonzero(free)
        found = figures.by_mva([(self.buses[i], self.devices[i]) for i in at.tolist()])
        slopes = np.zeros((len(found), len(x)), found.dtype)
        slopes[:, at] = found
        return slopes

    def of(self, entries: Any, devices: Sequence[Device]) -> "Devices":
        """For a measure alone: a decision of these devices, each at the bus of an entry."""
        other = copy(self)
        buses = [self.buses[i] for i in entries]
        Decision.__init__(other, buses, np.zeros(len(buses)), self.offset[entries])
        other.devices, other.price = list(devices), self.price[entries]
        return other

    def settled(self, devices: Mapping[int, Device]) -> list[Device]:
        """The kinds, with each range fixed as in these entries' devices, or else in `devices`."""
        kinds = []
        for kind, name in zip(self.given, _names(self.given), strict=True):
            own = [i for i, other in enumerate(self.kinds) if other == name]
            values: dict[str, Any] = {
                key: {self.buses[i]: getattr(self._ranged(devices, i, key), key) for i in own}
                for key in kind.parameters()
                if any((i, key) in self.ranges for i in own)
            }
            kinds.append(replace(kind, **values))
        return kinds

    def _ranged(self, devices: Mapping[int, Device], entry: int, key: str) -> Device:
        chosen = (entry, key) in self.ranges and hasattr(devices.get(entry), key)
        return devices[entry] if chosen else self.devices[entry]

    def entries(self, bus: object) -> list[int]:
        """The positions in x of the kinds at a bus, or of one (kind, bus)."""
        if isinstance(bus, tuple) and len(bus) == 2:
            here = {self.kinds[i]: i for i in self.entries(bus[1])}
            if bus[0] not in here:
                raise unknown(f"kind of device at bus {bus[1]}:", bus[0], here)
            return [here[bus[0]]]
        if str(bus) not in self._entries:
            raise InputError(
                f"Bus {bus} is not a candidate for a device. Add it to the devices' buses, or "
                f"choose from: {listing(dict.fromkeys(self.buses), 12)}."
            )
        return list(self._entries[str(bus)])

    def vector(self, name: str, values: Any, missing: Any = None, **rules: bool) -> Array:
        """From an array, or by bus or (kind, bus). A limit at a bus holds for each kind there."""
        values = getattr(values, "mva", values)
        if hasattr(values, "items"):
            filled = list(np.broadcast_to(0.0 if missing is None else missing, len(self.buses)))
            check_distinct(name, [key for key, _ in values.items()])
            for key, value in values.items():
                entries = self.entries(key)
                if missing is None and len(entries) > 1 and np.any(value):
                    raise InputError(
                        f"Bus {key} has several kinds of device, so one rating does not say what "
                        f"is built. Name the kind, as in {{{self.labels[entries[0]]!r}: {value}}}."
                    )
                for i in entries:
                    filled[i] = value
            values = filled
        array = checks.floats(name, values)
        if array.shape != self.base.shape:
            raise InputError(
                f"{name} has {array.size} values, but there are {len(self.buses)} candidates. "
                "Give one value for each, in their order, or {bus: value}."
            )
        return checks.vector(name, array, self.buses, **rules)

    @property
    def _loads(self) -> dict[Label, float]:
        """The most MW of load in any case, at each bus that they all have."""
        networks = [(case.buses, case.base_mva or 1.0) for case in self._cases if case.buses]
        return {
            bus: max(network.loads.get(bus, 0.0) * base for network, base in networks)
            for bus in dict.fromkeys(bus for network, _ in networks for bus in network.loads)
            if all(bus in network.node for network, _ in networks)
        }

    @property
    def whole(self) -> float:
        return max(case.load_mw for case in self._cases) or float(self.offset.max())

    def disturbance(self, grid: Grid) -> str:
        return "loads" if grid.buses else "uniform" if grid.ratings is None else "rating"

    def rules(self, total: float | None, upper: Array) -> dict[str, Array]:
        """Spread over the first kind at each bus."""
        first = np.array([self.entries(bus)[0] == i for i, bus in enumerate(self.buses)])
        even, loads = 1.0 * (first & (upper > 0)), self._loads
        shares = {"even": even, "by load": even * [loads.get(bus, 0.0) for bus in self.buses]}
        return {name: total * s / s.sum() for name, s in shares.items() if total and s.any()}

    def columns(self, x: Array) -> dict[str, list[Any]]:
        keys = ["h", "damping", *(key for kind in self.given for key in kind.parameters())]
        return {
            "bus": list(self.buses),
            "name": [self._details[bus][0] for bus in self.buses],
            "kind": list(self.kinds),
            "technology": [device.technology for device in self.devices],
            "mva": x.tolist(),
            **{key: [getattr(device, key, None) for device in self.devices] for key in keys},
            "price": (self.price * x).tolist(),
        }

    def taken(self, other: Allocation) -> Array:
        """By kind and bus. Where there is only one kind here, it takes all the MVA at a bus."""
        theirs, ratings = other.decision, dict[Any, float]()
        for i in np.flatnonzero(other.amounts).tolist():
            kind, bus = theirs.kinds[i], theirs.buses[i]
            named = len(self.given) > 1 and (kind in self.kinds or len(set(theirs.kinds)) > 1)
            key = (kind, bus) if named else bus
            ratings[key] = ratings.get(key, 0.0) + other.amounts[i]
        return self.vector("The rating", ratings)

    def settings(self) -> dict[str, str]:
        return {"Devices": "; ".join(map(self._described, self.given, _names(self.given)))}

    def _described(self, kind: Device, name: str) -> str:
        buses = [bus for bus, other in zip(self.buses, self.kinds, strict=True) if other == name]
        terms = []
        for key in (*kind.parameters(), "price"):
            first, *others = set(kind.at_buses(key, buses))
            value = "by bus" if others else " to ".join(f"{end:g}" for end in np.ravel(first))
            terms.append(f"{'H' if key == 'h' else key.replace('_', ' ')} {value}")
        return (
            f"{name} at {len(buses):,} candidate bus{'es' * (len(buses) != 1)}, with "
            + " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))
        )

    def typical(self, buses: Sequence[Label], kind: int = 0) -> Device:
        """A device like those of one of the given kinds, at other buses."""
        own, given = (
            np.flatnonzero(np.array(self.kinds) == _names(self.given)[kind]),
            self.given[kind],
        )
        terms = {
            k: np.median([getattr(self.devices[i], k) for i in own]) for k in given.parameters()
        }
        return replace(given, buses=buses, price=np.median(self.price[own]), **terms)


def _names(kinds: Sequence[Device]) -> list[str]:
    """A kind with no name takes its class's title, unless another has that class too."""
    titles = [kind.title for kind in kinds]
    names = [
        str(kind.name or (kind.title if titles.count(kind.title) == 1 else f"kind {i}"))
        for i, kind in enumerate(kinds, 1)
    ]
    if len(set(names)) < len(names):
        raise InputError(f"Two kinds of device share a name ({listing(names)}). Give each its own.")
    return names


def _details(grid: Grid, bus: Label) -> tuple[str, Label | None]:
    """A bus's name and area."""
    if grid.buses:
        return grid.buses.details[bus].name, grid.buses.details[bus].area
    return grid.names[grid.index(bus)], grid.areas[grid.index(bus)] if grid.areas else None


def _unpriced(kind: Device, buses: Sequence[Label]) -> str:
    given = vars(kind)["price"]
    named = set(map(str, given)) if isinstance(given, dict) else ()
    if not (left := [bus for bus in buses if named and str(bus) not in named]):
        return ""
    facts = f"Some candidates have a price, but bus {listing(left)} has none, so there it is 1."
    return Diagnostic("no price", facts, "Give each a price.", "Fill it in, or give --price.")


def _buses(grid: Grid, system: System, kind: Device, loaded: Iterable[Label]) -> list[Label]:
    if kind.buses is None:
        if grid.buses is None:
            return list(grid.labels)
        if not loaded:
            raise InputError(
                "The candidates for devices are the buses with load, unless they are named, and "
                "this grid has no loads. Name the candidate buses, or add the loads to the case."
            )
        return list(loaded)
    known = {str(bus): bus for bus in system.buses}
    for bus in kind.buses:
        if str(bus) not in known:
            raise _absent(grid, bus, list(known.values()))
    return [known[str(bus)] for bus in kind.buses]


def _absent(grid: Grid, bus: Label, known: Sequence[Label]) -> InputError:
    for skipped in grid.inventory.skipped if grid.inventory else ():
        if skipped.record == f"bus {bus}":
            return InputError(
                f"Bus {bus} is isolated from the grid ({skipped.where}: {skipped.reason}), so a "
                "device there would do nothing. Choose another bus, or connect it in the case."
            )
    return unknown("bus", bus, known)
