"""The tables of a pandapower net as plain rows, from a live net or from its JSON file.

pandapower's own loader imports whatever classes a file names, so the JSON is only read as data.
"""

import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..files.text import fault, real


class Element:
    """A row of a table, where None, NaN and a missing column all mean 'not given'."""

    def __init__(self, where: str, index: Any, values: Mapping[str, Any]) -> None:
        self.where, self.index, self.values = where, index, values

    def number(self, column: str, default: float | None = None) -> float:
        value = self.values.get(column)
        if isinstance(value, Real) and abs(float(value)) < 1e100:
            return float(value)
        if default is None or isinstance(value, str):
            raise fault(self.where, f"{column} is {value!r}, not a finite number. Correct it.")
        return default

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < 1e-12:
            raise fault(self.where, f"{column} is {value:g}, and must be above zero. Correct it.")
        return value

    def phasor(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def text(self, column: str) -> str:
        value = self.values.get(column)
        if isinstance(value, Real):
            return f"{float(value):.15g}" if math.isfinite(value) else ""
        return value if isinstance(value, str) else ""

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))

    @property
    def live(self) -> bool:
        return self.flag("in_service", True)


class Tables:
    def __init__(self, name: str, net: Mapping[str, Any]) -> None:
        self.name, self.net = name, net
        self._read: dict[str, dict[Any, Element]] = {}
        scalars = {key: _unwrapped(net.get(key)) for key in ("sn_mva", "f_hz")}
        self.settings = Element(name, None, scalars)

    def __getitem__(self, table: str) -> dict[Any, Element]:
        if table not in self._read:
            self._read[table] = self._elements(table)
        return self._read[table]

    def result(self, table: str, element: Element) -> Element:
        """The element's row of the power flow's results, which is empty before one is run."""
        return self[f"res_{table}"].get(element.index) or Element(element.where, None, {})

    def bus(self, item: Element, column: str = "bus") -> int:
        number = item.number(column)
        if number not in self["bus"]:
            raise fault(item.where, f"{column} is {number:g}, which the bus table lacks.")
        return int(number)

    def kv(self, bus: int) -> float:
        return self["bus"][bus].positive("vn_kv")

    def position(self, bus: Element) -> tuple[float, float] | None:
        """From the bus's GeoJSON point or, before pandapower 3, from the table bus_geodata."""
        old = self["bus_geodata"].get(bus.index)
        try:
            if old:
                x, y = old.values["x"], old.values["y"]
            else:
                x, y, *_ = json.loads(bus.text("geo"))["coordinates"]
            return (float(x), float(y)) if math.isfinite(x + y) else None
        except (TypeError, ValueError, KeyError, OverflowError, RecursionError):
            return None

    def _elements(self, table: str) -> dict[Any, Element]:
        frame = _unwrapped(self.net.get(table))
        if frame is None:
            return {}
        elements: dict[Any, Element] = {}
        try:
            split = frame.to_dict("split") if hasattr(frame, "to_dict") else json.loads(frame)
            for index, row in zip(split["index"], split["data"], strict=True):
                where = f"{self.name}, {table} {index}"
                if type(index) is not int or index in elements:
                    raise ValueError(f"the index {index!r} is a duplicate or no whole number")
                values = dict(zip(split["columns"], map(_python, row), strict=True))
                elements[index] = Element(where, index, values)
        except (TypeError, ValueError, KeyError, OverflowError, RecursionError) as error:
            raise fault(
                self.name,
                f"the table {table} cannot be read ({error}). Save the net again with "
                "pandapower.to_json.",
            ) from None
        return elements


def _unwrapped(value: Any) -> Any:
    """The JSON file wraps each table and NumPy number in a note of its class."""
    if not isinstance(value, dict):
        return value
    inner = value.get("_object")
    if value.get("_module") == "numpy" and isinstance(inner, str):
        return real(inner)
    return inner


def _python(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return float(value) if isinstance(value, int) else value
