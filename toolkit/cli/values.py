"""The kinds of value that options take, each checked before any file is read."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import click

# Beyond these, squares and products of amounts leave the range of a float.
_LEAST, _MOST = 1e-30, 1e30


class Kind(click.ParamType):
    """A value read by a function that raises ValueError with the fix."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        self.name, self._read = "value", read
        self.takes_lists = isinstance(read, ReadSeries)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._read(value.strip()) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def number(text: str) -> float:
    """A finite number of zero or more."""
    try:
        value = float(text)
    except ValueError:
        hint = "Write it with a decimal point, and with no unit or thousands separator."
        raise ValueError(f"{text!r} is not a number. {hint}") from None
    if not math.isfinite(value):
        raise ValueError(f"{text} is not a finite number.")
    if value < 0:
        raise ValueError(f"{text} is negative, and it must not be.")
    if value and not _LEAST <= value <= _MOST:
        raise ValueError(f"{text} is out of range. Keep it between {_LEAST:g} and {_MOST:g}.")
    return abs(value)


def positive(text: str) -> float:
    """A finite number above zero."""
    if value := number(text):
        return value
    raise ValueError("it is zero, and must be above zero.")


def whole(least: int, most: int = 10**9) -> Callable[[str], int]:
    """The reader of a whole number in a range."""

    def read(text: str) -> int:
        if not (text.isdecimal() and len(text) < 30 and least <= int(text) <= most):
            raise ValueError(f"{text!r} is not a whole number from {least} to {most:,}.")
        return int(text)

    return read


def jobs(text: str) -> int:
    """A number of processes, or −1 for one per core."""
    return -1 if text == "-1" else whole(1, 1024)(text)


def addition(text: str) -> Any:
    """An amount, with or without its unit, or a percentage such as 30%."""
    from ...models.limits import amounts

    found = amounts.addition(text)
    number(str(found.amount))
    return found


def share(text: str) -> float:
    """A part of the whole, as 0.03 or 3%."""
    percent = text.endswith("%")
    if (value := number(text.removesuffix("%")) / (100 if percent else 1)) >= 1:
        fix = "Give less." if percent else f"For {text} per cent, write {text}%."
        raise ValueError(f"{text} is 100% or more. {fix}")
    return value


def power(text: str) -> float:
    """MW of either sign."""
    size = positive(text.removeprefix("-"))
    return -size if text.startswith("-") else size


def unit(text: str) -> tuple[str, str | None]:
    """BUS or BUS:ID."""
    bus, colon, id = (part.strip() for part in text.partition(":"))
    if not bus or (colon and not id) or "," in text:
        raise ValueError(f"{text!r} must be one bus, or a bus and a machine's id as in 4031:G.")
    return bus, id or None


def branch(text: str) -> tuple[str, ...]:
    """FROM-TO or FROM-TO:ID."""
    ends, colon, circuit = text.partition(":")
    parts = tuple(part.strip() for part in [*ends.split("-"), *([circuit] if colon else [])])
    if len(parts) != 2 + bool(colon) or not all(parts):
        raise ValueError(f"{text!r} must be two buses, as in 7-8, or with a circuit as in 7-8:2.")
    return parts


def opening(text: str) -> tuple[str, ...]:
    """A branch, or "all"."""
    return ("all",) if text.lower() == "all" else branch(text)


def joined(read: Callable[[str], Any], mark: str) -> Callable[[str], tuple[Any, ...]]:
    """The reader of one value, or of several with a mark between them."""
    return lambda text: tuple(read(part.strip()) for part in text.split(mark))


def machines(text: str) -> tuple[Any, ...]:
    """A list of BUS, BUS:ID, SHARE% and AREA:SHARE%, as `Grid.without` takes them."""
    if ".." in text:
        raise ValueError(f"{text!r} is a range, which only sweep takes, for --retire.")
    return tuple(bus if id is None else (bus, id) for bus, id in joined(unit, ",")(text))


def retirement(text: str) -> Any:
    """The same, or a `Series` of the shares of one area or of the grid: [AREA:]0%..40%."""
    area, _, shares = text.rpartition(":")
    if ".." not in shares and not ("," in shares and "," not in area and shares.count("%") > 1):
        return machines(text)

    def percentage(part: str) -> float:
        if not part.endswith("%"):
            raise ValueError(f"{part!r} needs a per cent sign, as in 0%..40%.")
        return share(part)

    return replace(ReadSeries(percentage)(shares), area=area.strip())


def ranged(read: Callable[[str], float]) -> Callable[[str], Any]:
    """The reader of one value, or of a range LOW:HIGH."""

    def read_range(text: str) -> Any:
        ends = joined(read, ":")(text)
        if ends[2:] or ends[0] > ends[-1]:
            raise ValueError(f"{text!r} must be one number, or a range LOW:HIGH as in 20:200.")
        return ends if ends[1:] else ends[0]

    return read_range


def keyed(read: Callable[[str], Any], example: str) -> Callable[[str], tuple[str, Any]]:
    """The reader of NAME:VALUE. The name may hold colons of its own."""

    def read_pair(text: str) -> tuple[str, Any]:
        name, _, value = (part.strip() for part in text.rpartition(":"))
        if not (name and value):
            raise ValueError(f"{text!r} needs a colon between two parts, as in {example}.")
        return name, read(value)

    return read_pair


def setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is a number, true or false if it reads as one."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise ValueError(f"{text!r} must have the form KEY=VALUE, as in max_iter=200.")
    if value.lower() in ("true", "false"):
        return key, json.loads(value.lower())
    for kind in (int, float):
        try:
            return key, kind(value)
        except ValueError:
            continue
    return key, value


def folder(text: str) -> str:
    """A folder's name. An empty one is more likely an unset variable than the current folder."""
    if not text:
        raise ValueError("it is empty. Name a folder, or give . for the current one.")
    return text


def sizes(text: str) -> tuple[int, ...]:
    """Numbers of sites, or "none"."""
    parts = [] if text == "none" else text.split(",")
    return tuple(dict.fromkeys(whole(1)(part.strip()) for part in parts))


@dataclass(frozen=True)
class Series:
    """The values of a sweep: all of them, or the two ends of a range. Shares may have an area."""

    values: tuple[Any, ...]
    is_range: bool = False
    area: str = ""


@dataclass(frozen=True)
class ReadSeries:
    """The reader of one value, of a list A,B,C, or of a range FROM..TO."""

    read: Callable[[str], Any]

    def __call__(self, text: str) -> Any:
        mark = ".." if ".." in text else ","
        parts = [part.strip() for part in text.split(mark)]
        if (mark == ".." and len(parts) != 2) or ":" in text or not all(parts):
            raise ValueError(f"{text!r} must be one value, a list A,B,C or a range FROM..TO.")
        if mark == "," and any(part.startswith("0") and part[1:2].isdecimal() for part in parts):
            raise ValueError(f"{text!r} seems to have thousands separators. Leave them out.")
        values = tuple(map(self.read, parts))
        if len({v.unit == "%" for v in values if hasattr(v, "unit") and v.amount}) > 1:
            raise ValueError(f"{text!r} mixes amounts and percentages. Put % after each, or none.")
        return values[0] if len(values) == 1 else Series(values, mark == "..")
