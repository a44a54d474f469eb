"""Grid-forming devices: x is the rating, in MVA, of each kind of device at each of its buses."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from ..basics import checks
from ..basics.checks import Array, Label
from ..basics.errors import InputError, listing, unknown
from ..grid import Grid
from ..systems.ports import System
from .allocation import Allocation, GridDecision
from .feedback import DeviceLoop, Loop, positions

# Seconds. It turns the sites' inertia into a rating, which a case need not give.
_TYPICAL_H = 4.0
# What each parameter is called in a message, and why it cannot be zero.
_PARAMETERS = {
    "h": ("inertia constant h", "For plain droop control, give a small one, such as 0.05 s."),
    "damping": ("damping", "Without it a device swings for ever. A synchronous condenser has 1."),
    "reactance": ("reactance", "It is per unit on the device's rating, and 0.1 to 0.3 is usual."),
    "price": ("price", None),
}


@dataclass(frozen=True, eq=False)
class GridForming:
    """A kind of device: a voltage source behind a reactance, with inertia and droop.

    `buses` are the candidates, and None means every bus with load. `h` (s), `damping` (1/droop)
    and `reactance` are per unit on the device's own rating, and `price` is per MVA. Each is a
    number or {bus: value}, where a bus left out has the default. `name` tells kinds apart.
    """

    buses: Any = None
    h: Any = 8.0
    damping: Any = 40.0
    reactance: Any = 0.2
    price: Any = 1.0
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        if self.buses is not None:
            vars(self)["buses"] = _candidates(self.buses)
        for key in _PARAMETERS:
            given = getattr(self, key)
            if hasattr(given, "items"):
                _check_distinct(f"The devices' {key}", [bus for bus, _ in given.items()])
                vars(self)[key] = {bus: _checked(key, value, bus) for bus, value in given.items()}
            else:
                vars(self)[key] = _checked(key, given)

    def at_buses(self, key: str, buses: Sequence[Label]) -> list[float]:
        given = getattr(self, key)
        if not isinstance(given, dict):
            return [given] * len(buses)
        values = {str(bus): value for bus, value in given.items()}
        if others := values.keys() - set(map(str, buses)):
            raise InputError(
                f"The devices' {key} is given for bus {listing(sorted(others))}, which is not a "
                f"candidate. Add it to the buses, or leave it out. They are {listing(buses, 12)}."
            )
        return [values.get(str(bus), getattr(GridForming, key)) for bus in buses]


def _checked(key: str, value: Any, bus: object = None) -> float:
    words, advice = _PARAMETERS[key]
    name = f"The device's {words}" + ("" if bus is None else f" at bus {bus}")
    try:
        return checks.number(name, value, positive=advice is not None)
    except InputError as error:
        fix = advice if np.isscalar(value) else "Give one number, or {bus: value}."
        raise InputError(f"{error} {fix or ''}".strip()) from None


def _candidates(given: Any) -> tuple[Label, ...]:
    buses = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for bus in buses:
        if isinstance(bus, bool) or not isinstance(bus, Integral | str):
            raise InputError(f"A candidate must be a bus's number or name, not {bus!r}.")
    if not buses:
        raise InputError("The list of candidate buses is empty. Name some, or give None for all.")
    _check_distinct("The list of candidates", buses)
    return tuple(str(bus) if isinstance(bus, str) else int(bus) for bus in buses)


def _check_distinct(name: str, buses: Sequence[object]) -> None:
    seen: set[str] = set()
    for bus in map(str, buses):
        if bus in seen:
            raise InputError(f"{name} has bus {bus} twice. Give each bus once.")
        seen.add(bus)


class Devices(GridDecision):
    """One entry for each kind and each of its buses, in the order given.

    `kinds` holds each entry's kind, by name. The labels are the buses, or with several kinds the
    pairs (kind, bus).
    """

    name, noun, unit = "mva", "rating", "MVA"
    what, verb, answer, listing = "devices", "build", "plan", "candidates"
    metric, at_buses, lot = "kinetic", True, 100.0
    sparse = True

    def __init__(self, grid: Grid, kinds: GridForming | Sequence[GridForming]) -> None:
        given: list[Any] = list(kinds) if isinstance(kinds, list | tuple) else [kinds]
        if not given or not all(isinstance(kind, GridForming) for kind in given):
            raise InputError(
                f"devices must be a GridForming, or a list of them, not {kinds!r}. For devices at "
                "buses 7 and 9, give GridForming(buses=[7, 9])."
            )
        names = _names(given)
        system = grid.bus_system
        assert grid.buses is not None
        places = [_buses(grid, system, kind) for kind in given]
        buses = [bus for own in places for bus in own]
        # A device matters once it is about as large as the machines around it.
        super().__init__(buses, np.zeros(len(buses)), grid.to_mws(grid.inertia).mean() / _TYPICAL_H)
        self.grid, self.given = grid, tuple(given)
        if any(kind.buses is None for kind in given):
            self.assumptions = ("No candidates were given, so they are all the buses with load.",)
        self.kinds = tuple(name for name, own in zip(names, places, strict=True) for _ in own)
        if len(given) > 1:
            self.labels = tuple(zip(self.kinds, buses, strict=True))
        self.h, self.damping, self.reactance, self.price = (
            checks.frozen(np.concatenate([k.at_buses(key, places[i]) for i, k in enumerate(given)]))
            for key in _PARAMETERS
        )
        areas = [grid.buses.details[bus].area for bus in buses]
        known = tuple(area for area in areas if area is not None)
        self.areas = known if len(known) == len(areas) else None
        self._entries: dict[str, list[int]] = {}
        for i, bus in enumerate(buses):
            self._entries.setdefault(str(bus), []).append(i)

    def loop(self, system: System, chosen: Any = None) -> Loop:
        at = positions(chosen, len(self.buses))
        buses = tuple(self.buses[i] for i in at.tolist())
        parameters = self.h[at], self.damping[at], self.reactance[at]
        return DeviceLoop(system, self.base, at, 1 / system.base_mva, buses, *parameters)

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
            _check_distinct(name, [key for key, _ in values.items()])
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
        """Each bus's load, in MW."""
        buses, base = self.grid.buses, self.grid.base_mva or 1.0
        return {bus: load * base for bus, load in (buses.loads if buses else {}).items()}

    @property
    def whole(self) -> float:
        return sum(self._loads.values()) or float(self.offset.max())

    def disturbance(self, grid: Grid) -> str:
        return "loads"

    def rules(self, total: float | None, upper: Array) -> dict[str, Array]:
        """Spread over the first kind at each bus."""
        first = np.array([self.entries(bus)[0] == i for i, bus in enumerate(self.buses)])
        even, loads = 1.0 * (first & (upper > 0)), self._loads
        shares = {"even": even, "by load": even * [loads.get(bus, 0.0) for bus in self.buses]}
        return {name: total * s / s.sum() for name, s in shares.items() if total and s.any()}

    def columns(self, x: Array) -> dict[str, list[Any]]:
        assert self.grid.buses is not None
        return {
            "bus": list(self.buses),
            "name": [self.grid.buses.details[bus].name for bus in self.buses],
            "kind": list(self.kinds),
            "mva": x.tolist(),
            **{key: getattr(self, key).tolist() for key in ("h", "damping", "reactance")},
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

    def units(self, x: Array) -> list[tuple[Any, ...]]:
        return list(zip(self.buses, x, self.h, self.damping, self.reactance, strict=True))

    def settings(self) -> dict[str, str]:
        return {"Devices": "; ".join(map(self._described, dict.fromkeys(self.kinds)))}

    def _described(self, kind: str) -> str:
        own = np.array(self.kinds) == kind
        h, damping, reactance, price = (
            f"{values[own][0]:g}" if np.ptp(values[own]) == 0 else "by bus"
            for values in (self.h, self.damping, self.reactance, self.price)
        )
        return (
            f"{kind} at {own.sum():,} candidate bus{'es' * int(own.sum() != 1)}, with H {h}, "
            f"damping {damping}, reactance {reactance} and price {price}"
        )

    def typical(self, buses: Sequence[Label], kind: int = 0) -> GridForming:
        """A device like those of one of the given kinds, at other buses."""
        own = np.array(self.kinds) == _names(self.given)[kind]
        terms: dict[str, Any] = {key: np.median(getattr(self, key)[own]) for key in _PARAMETERS}
        return replace(self.given[kind], buses=buses, **terms)


def _names(kinds: Sequence[GridForming]) -> list[str]:
    unnamed = "grid-forming" if len(kinds) == 1 else "kind {}"
    names = [str(kind.name or unnamed.format(i)) for i, kind in enumerate(kinds, 1)]
    if len(set(names)) < len(names):
        raise InputError(f"Two kinds of device share a name ({listing(names)}). Give each its own.")
    return names


def _buses(grid: Grid, system: System, kind: GridForming) -> list[Label]:
    assert grid.buses is not None
    if kind.buses is None:
        if not grid.buses.loads:
            raise InputError(
                "The candidates for devices are the buses with load, unless they are named, and "
                "this grid has no loads. Name the candidate buses, or add the loads to the case."
            )
        return list(grid.buses.loads)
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
