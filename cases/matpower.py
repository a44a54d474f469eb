"""MATPOWER case files, read as data: nothing in them is run.

The matrices are read here rather than by powerio, which keeps neither line numbers nor fuels.
"""

import math
import re
from cmath import rect
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..models.basics.checks import Label
from .files.text import Source, real
from .network.equipment import Branch, Bus, Generator, Network, capacity, limit

SIGN = r"^[ \t]*(\w+\.)?(baseMVA|bus)[ \t]*="
_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^%#])*""")
_WORD = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[;\]}]|[^\s,;\]}]+""")
_ASSIGNMENT = re.compile(r"(?:\w+\.)?([\w.]+)\s*=\s*(.*)")
_CHANGE = re.compile(r"\b(bus|gen|branch|baseMVA)\s*(\([^=]*\))?\s*=(?!=)", re.I)
# How many columns of each matrix we read.
_COLUMNS = {"bus": 9, "gen": 10, "branch": 11, "dcline": 3}
_CONVERTER_FUELS = {"wind", "solar", "ess", "storage", "battery"}
_OPEN = ("inf", "nan")
_AS_DATA = "Load the case in MATPOWER and write it out with savecase."


class _Row(NamedTuple):
    line: int
    words: list[str]


def read_matpower(source: Source) -> Network:
    fields = _fields(source)
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name.lower() not in fields or (name != "branch" and not fields[name.lower()]):
            raise source.error(
                len(source.lines),
                f"the file ends without mpc.{name}, so it is truncated or no MATPOWER case. "
                "Copy or export it again.",
            )
    line, words = fields["basemva"][0]
    base = real(words[0]) if len(words) == 1 else None
    if base is None or base <= 0:
        raise source.error(line, f"baseMVA must be a plain number above zero. {_AS_DATA}")
    network = Network(source.path.name, base, None)
    known = _add_buses(source, fields, network)

    def bus(line: int, number: float) -> int:
        if number not in known:
            raise source.error(
                line, f"this row names bus {number:g}, which mpc.bus lacks. Correct the number."
            )
        return int(number)

    fuels = _texts(source, fields, "genfuel", "gen")
    position: Counter[Label] = Counter()
    for (line, row), fuel in zip(_numbers(source, fields, "gen"), fuels, strict=True):
        at, p, q, q_max, q_min, setpoint, mva, status, p_max, _ = row
        label = bus(line, at)
        position[label] += 1
        network.generators.append(
            Generator(
                label,
                str(position[label]),
                complex(p, q) / base,
                mva if mva > 0 else base,
                status > 0,
                source.where(line),
                capacity(p_max, q_max, q_min),
                converter=fuel.lower() in _CONVERTER_FUELS,
                rated=mva > 0,
                setpoint=setpoint,
                p_max=limit(p_max, base),
                q_limits=(q_min / base, q_max / base),
            )
        )
    network.doubt_default_bases()
    parallel: Counter[frozenset[int]] = Counter()
    for line, row in _numbers(source, fields, "branch"):
        ends = bus(line, row[0]), bus(line, row[1])
        parallel[frozenset(ends)] += 1
        branch = Branch(
            *ends,
            complex(row[2], row[3]),
            rect(row[8] or 1.0, math.radians(row[9])),
            row[10] > 0,
            source.where(line),
            circuit=str(parallel[frozenset(ends)]),
        )
        network.branches.append(branch.with_shunts(0.5j * row[4], 0.5j * row[4]))
    for line, (start, end, _) in _numbers(source, fields, "dcline"):
        ends = bus(line, start), bus(line, end)
        network.add_unmodelled(source.where(line), f"DC line from bus {ends[0]} to {ends[1]}", ends)
    return network


def _add_buses(source: Source, fields: dict[str, list[_Row]], network: Network) -> dict[float, int]:
    """Returns the line of each bus."""
    lines: dict[float, int] = {}
    names = _texts(source, fields, "bus_name", "bus")
    for (line, row), name in zip(_numbers(source, fields, "bus"), names, strict=True):
        number, kind, p, q, conductance, susceptance, area, magnitude, angle = row
        if not (number.is_integer() and number >= 0 and kind in (1, 2, 3, 4)):
            raise source.error(line, "a bus needs a whole number, and a type from 1 to 4.")
        if number in lines:
            raise source.error(
                line, f"bus {number:.0f} is a duplicate of line {lines[number]}. Remove one."
            )
        lines[number] = line
        voltage = rect(magnitude, math.radians(angle))
        label, where = int(number), source.where(line)
        bus = Bus(label, voltage, kind != 4, where, name, int(area), kind=int(kind))
        network.buses.append(bus)
        network.add_load(label, complex(p, q) / network.base_mva)
        network.add_shunt(label, complex(conductance, susceptance) / network.base_mva)
    return lines


def _code(source: Source) -> Iterator[tuple[int, str]]:
    """The lines without their comments, and with those continued by dots joined."""
    hidden, held = 0, ""
    for line, text in enumerate(source.lines, 1):
        text = text.strip()
        if text == "%{" or hidden:
            hidden += (text == "%{") - (text == "%}")
            continue
        if ("%" in text or "#" in text) and (match := _CODE.match(text)):
            text = match[0].strip()
        if text.endswith("..."):
            held += text[:-3] + " "
        elif text:
            yield line, held + text
            held = ""


def _fields(source: Source) -> dict[str, list[_Row]]:
    """The rows of each matrix, cell array or scalar that the file assigns."""
    fields: dict[str, list[_Row]] = {}
    lines = _code(source)
    for line, text in lines:
        while text and not text.lower().startswith("function"):
            match = _ASSIGNMENT.fullmatch(text)
            name = match[1].lower() if match else ""
            if name in fields and name in (*_COLUMNS, "basemva"):
                raise source.error(
                    line, f"{match and match[1]} is set twice. Remove the duplicate."
                )
            if match and match[2][:1] in ("[", "{"):
                fields[name], line, text = _matrix(source, name, line, match[2][1:], lines)
            elif match and name not in _COLUMNS:
                value, _, text = match[2].partition(";")
                fields[name] = [_Row(line, value.split())] if value.split() else []
            elif _CHANGE.search(text):
                raise source.error(line, f"this is code that changes the case. {_AS_DATA}")
            elif text[0].isdigit():
                raise source.error(line, "this row stands outside any matrix. Check the brackets.")
            else:
                break
            text = text.strip()
    return fields


def _matrix(
    source: Source, name: str, start: int, text: str, lines: Iterator[tuple[int, str]]
) -> tuple[list[_Row], int, str]:
    """The rows up to the closing bracket, its line, and the statements that follow it there."""
    rows, line = [], start
    while True:
        words: list[str] = []
        for match in _WORD.finditer(text + ";"):
            word = match[0]
            if word not in ";]}":
                words.append(word)
                continue
            if words:
                rows.append(_Row(line, words))
            words = []
            if word != ";":
                rest = text[match.end() :].strip()
                if rest[:1] not in ";," and name in _COLUMNS:
                    raise source.error(line, f"this is code that changes the case. {_AS_DATA}")
                return rows, line, rest[1:]
        line, text = next(lines, (len(source.lines), ""))
        if not text or ("=" in text and _ASSIGNMENT.match(text)):
            raise source.error(
                line,
                f"mpc.{name}, which starts on line {start}, has no closing bracket, so the file "
                "may be truncated. Add the bracket, or copy the file again.",
            )


def _numbers(
    source: Source, fields: dict[str, list[_Row]], name: str
) -> Iterator[tuple[int, list[float]]]:
    rows, need = fields.get(name, []), _COLUMNS[name]
    if name == "gen" and all(len(row.words) == need - 1 for row in rows):
        rows = [_Row(line, [*words, "0"]) for line, words in rows]  # no Pmin
    usual = Counter(len(row.words) for row in rows).most_common(1)
    for line, words in rows:
        if len(words) != usual[0][0] or len(words) < need:
            raise source.error(
                line,
                f"this row of mpc.{name} has {len(words)} columns, and needs "
                f"{max(usual[0][0], need)}. Complete or correct it.",
            )
        values = []
        for column, word in enumerate(words[:need], 1):
            value = real(word)
            # The limits and the base of a generator may be left open.
            if name == "gen" and column in (4, 5, 7, 9, 10) and word.lower().lstrip("+-") in _OPEN:
                value = 0.0 if column == 7 else -math.inf if column in (5, 10) else math.inf
            if value is None:
                raise source.error(
                    line, f"column {column} of mpc.{name} is {word[:30]!r}, not a finite number."
                )
            values.append(value)
        yield line, values


def _texts(source: Source, fields: dict[str, list[_Row]], name: str, of: str) -> list[str]:
    """One text for each row of the matrix `of`, from an optional cell array."""
    rows = fields.get(name, [])
    texts = [word[1:-1].replace("''", "'").strip() for row in rows for word in row.words]
    if rows and len(texts) != len(fields[of]):
        raise source.error(
            rows[0].line,
            f"mpc.{name} has {len(texts)} entries, but mpc.{of} has {len(fields[of])} rows. Look "
            "for a missing or duplicate row.",
        )
    return texts or [""] * len(fields[of])
