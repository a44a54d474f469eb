"""The device seam: one class gives a device's parameters, its equations and its DYR records."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import lru_cache
from numbers import Integral
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from ...basics import checks
from ...basics.checks import Label
from ...basics.errors import InputError, listing
from ..blocks import Blocks
from ..component import Component, Plant

# Every class of device, by its `technology`. A class enters by being defined.
TECHNOLOGIES: dict[str, type["Device"]] = {}


@dataclass_transform(frozen_default=True, eq_default=False)
@dataclass(frozen=True, eq=False)
class Device:
    """A kind of device that a plan may build at `buses`. None means every bus with load.

    Each parameter, and the `price` per MVA, is a number or {bus: value}, where a bus left out has
    the default. A tuple (low, high) is a range, from which a plan chooses at each site. `name`
    tells kinds apart.

    A subclass annotates its parameters, with defaults, and needs no decorator. It gives `connect`,
    or `records`, or both. From those come its runs, its H2 cost, its gradients and its export.
    """

    buses: Any = None
    _: KW_ONLY
    name: str | None = None

    # Its word in files and options, and in sentences. Both default to the class's name.
    technology: ClassVar[str]
    title: ClassVar[str]
    # The parameters that cannot be 0, each with what to give instead.
    positive: ClassVar[Mapping[str, str]] = {}
    # The ranges that `--tune` stands for.
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}

    def __init_subclass__(cls) -> None:
        cls.__annotations__ = {**inspect.get_annotations(cls), "price": Any}
        cls.price = getattr(cls, "price", 1.0)  # type: ignore[attr-defined]
        dataclass(frozen=True, eq=False)(cls)
        cls.technology = vars(cls).get("technology", cls.__name__.lower())
        cls.title = vars(cls).get("title", cls.technology)
        TECHNOLOGIES[cls.technology] = cls

    def __post_init__(self) -> None:
        if self.buses is not None:
            vars(self)["buses"] = _candidates(self.buses)
        for key in (*self.parameters(), "price"):
            given = getattr(self, key)
            if hasattr(given, "items"):
                check_distinct(f"The devices' {key}", [bus for bus, _ in given.items()])
                vars(self)[key] = {bus: self._checked(key, v, bus) for bus, v in given.items()}
            else:
                vars(self)[key] = self._checked(key, given)

    def connect(self, b: Blocks, s: Plant) -> None:
        """Set `s.p` and `s.q`, which are 0 at rest, from the bus's `s.angle` and `s.voltage`.

        All is per unit on the device's rating, and each parameter is one number here. A signal
        `s.watched["limited"]` is above 0 while a limit acts. By default, these are its `records`.
        """
        if not (records := self.records(s.terminal.omega / (2 * np.pi))):
            raise InputError(f"{type(self).__name__} has no equations. Give it `connect(b, s)`.")
        s.terminal = s.terminal._replace(impedance=1j * getattr(self, "reactance", 0.0))
        for record in records:
            record.connect(b, s)

    def records(self, hertz: float) -> Sequence[Component]:
        """Its DYR records, on a grid of this frequency. Any `reactance` goes in the RAW file."""
        return ()

    @classmethod
    def parameters(cls) -> tuple[str, ...]:
        return tuple(f.name for f in fields(cls) if f.name not in ("buses", "name", "price"))

    @classmethod
    def first(cls, key: str, low: float, high: float) -> float:
        """The value in a parameter's range from which a plan begins to tune it."""
        return high

    def at_buses(self, key: str, buses: Sequence[Label]) -> list[Any]:
        """A parameter's number or range at each of these buses."""
        given = getattr(self, key)
        if not isinstance(given, dict):
            return [given] * len(buses)
        values = {str(bus): value for bus, value in given.items()}
        if others := values.keys() - set(map(str, buses)):
            raise InputError(
                f"The devices' {key} is given for bus {listing(sorted(others))}, which is not a "
                f"candidate. Add it to the buses, or leave it out. They are {listing(buses, 12)}."
            )
        return [values.get(str(bus), getattr(type(self), key)) for bus in buses]

    @classmethod
    @lru_cache(maxsize=4096)
    def unit(cls, *values: float) -> "Device":
        """One device, from a number for each parameter. It is kept, so its equations are too."""
        given: dict[str, Any] = dict(zip(cls.parameters(), values, strict=True))
        return cls(**given)

    def but(self, key: str, value: float) -> "Device":
        """One device, with another value of a parameter."""
        return self.unit(*(value if k == key else getattr(self, k) for k in self.parameters()))

    def _checked(self, key: str, value: Any, bus: object = None) -> Any:
        words = "inertia constant h" if key == "h" else key.replace("_", " ")
        name = f"The device's {words}" + ("" if bus is None else f" at bus {bus}")
        if isinstance(value, tuple) and len(value) == 2 and key != "price":
            low, high = (self._checked(key, end, bus) for end in value)
            if not (np.isscalar(low) and np.isscalar(high) and low <= high):  # type: ignore[operator]
                raise InputError(f"{name} has the range {value}. Give its lower end first.")
            return low if low == high else (low, high)
        try:
            return checks.number(name, value, positive=key in self.positive)
        except InputError as error:
            ways = "Give one number, or {bus: value}." + " A range is a tuple." * (key != "price")
            fix = self.positive.get(key, "") if np.isscalar(value) else ways
            raise InputError(f"{error} {fix}".strip()) from None


def _candidates(given: Any) -> tuple[Label, ...]:
    buses = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    for bus in buses:
        if isinstance(bus, bool) or not isinstance(bus, Integral | str):
            raise InputError(f"A candidate must be a bus's number or name, not {bus!r}.")
    if not buses:
        raise InputError("The list of candidate buses is empty. Name some, or give None for all.")
    check_distinct("The list of candidates", buses)
    return tuple(str(bus) if isinstance(bus, str) else int(bus) for bus in buses)


def check_distinct(name: str, buses: Sequence[object]) -> None:
    seen: set[str] = set()
    for bus in map(str, buses):
        if bus in seen:
            raise InputError(f"{name} has bus {bus} twice. Give each bus once.")
        seen.add(bus)
