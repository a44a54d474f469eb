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
from .machines import kinds
from .network.equipment import Branch, Bus, Generator, Network, capacity, limit

SIGN = r"^[ \t]*(\w+\.)?(baseMVA|bus)[ \t]*="
_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^%#])*""")
_WORD = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[;\]}]|[^\s,;\]}]+""")
_ASSIGNMENT = re.compile(r"(?:\w+\.)?([\w.]+)\s*=\s*(.*)")
_CHANGE = re.compile(r"\b(bus|gen|branch|baseMVA)\s*(\([^=]*\))?\s*=(?!=)", re.I)
# How many columns of each matrix we read.
_COLUMNS = {"bus": 9, "gen": 10, "branch": 11, "dcline": 3}
_OPEN = ("inf", "nan")
# The statements, without blanks or commas, by which MATPOWER's own feeders declare their units.
_UNITS = {
    "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3;": "in kW",
    "Vbase=mpc.bus(1BASE_KV)*1e3;": "in V",
    "Sbase=mpc.baseMVA*1e6;": "in VA",
    "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase);": "in ohms",
}
_AS_DATA = "Load the case in MATPOWER and write it out with savecase."
_CHANGED = f"this is code that changes the case. {_AS_DATA}"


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
    base = _quotient(" ".join(words)) or 0.0
    if base <= 0:
        raise source.error(line, f"baseMVA must be a plain number above zero. {_AS_DATA}")
    network = Network(source.path.name, base, None)
    known = _add_buses(source, fields, network)

    def bus(line: int, number: float) -> int:
        if number not in known:
            raise source.error(
                line, f"this row names bus {number:g}, which mpc.bus lacks. Correct the number."
            )
        return int(number)

    types, fuels = (_texts(source, fields, name, "gen") for name in ("gentype", "genfuel"))
    position: Counter[Label] = Counter()
    for (line, row), kind in zip(
        _numbers(source, fields, "gen"), map(kinds.kind, types, fuels), strict=True
    ):
        at, p, q, q_max, q_min, setpoint, mva, status, p_max, p_min = row
        label = bus(line, at)
        position[label] += 1
        generator = Generator(
            label,
            str(position[label]),
            complex(p, q) / base,
            mva if mva > 0 else base,
            status > 0,
            source.where(line),
            capacity(p_max, q_max, q_min),
            converter=kinds.is_converter(kind),
            rated=mva > 0,
            setpoint=setpoint,
            p_max=limit(p_max, base),
            q_limits=(q_min / base, q_max / base),
        )
        if kinds.is_load(kind, p_min, p_max):
            network.add_flexible_load(generator)
        else:
            network.generators.append(generator)
    network.doubt_default_bases()
    scale = _impedance_scale(source, fields, base)
    parallel: Counter[frozenset[int]] = Counter()
    for line, row in _numbers(source, fields, "branch"):
        ends = bus(line, row[0]), bus(line, row[1])
        parallel[frozenset(ends)] += 1
        branch = Branch(
            *ends,
            complex(row[2], row[3]) * scale,
            rect(row[8] or 1.0, math.radians(row[9])),
            row[10] > 0,
            source.where(line),
            circuit=str(parallel[frozenset(ends)]),
        )
        network.branches.append(branch.with_shunts(0.5j * row[4], 0.5j * row[4]))
    for line, (start, end, status) in _numbers(source, fields, "dcline"):
        ends = bus(line, start), bus(line, end)
        title = f"DC line from bus {ends[0]} to {ends[1]}"
        network.add_unmodelled(source.where(line), title, ends, status > 0)
    return network


def _impedance_scale(source: Source, fields: dict[str, list[_Row]], base: float) -> float:
    """The factor to per unit, which for ohms takes the first bus's voltage."""
    if "in ohms" not in fields:
        return 1.0
    kv = real("".join(fields["bus"][0].words[9:10])) or 0.0
    if not (1e-9 < kv < 1e9 and "in V" in fields and "in VA" in fields):
        line = fields["in ohms"][0].line
        raise source.error(line, _CHANGED)
    return base / kv**2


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
        network.add_load(
            label, complex(p, q) / (1e3 if "in kW" in fields else 1) / network.base_mva
        )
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
        unit = _UNITS.get(re.sub(r"[\s,]", "", text)) if "mpc" in text else None
        if unit and unit not in fields:
            fields[unit] = [_Row(line, [])]
            continue
        switch = re.fullmatch(r"if\s+(\w+)", text)
        if switch and [row.words for row in fields.get(switch[1].lower(), ())] == [["0"]]:
            _skip_block(source, lines)
            continue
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
                raise source.error(line, _CHANGED)
            elif text[0].isdigit():
                raise source.error(line, "this row stands outside any matrix. Check the brackets.")
            else:
                break
            text = text.strip()
    return fields


def _skip_block(source: Source, lines: Iterator[tuple[int, str]]) -> None:
    """Pass over the body of an `if` on a variable that the file sets to 0."""
    for line, text in lines:
        if text.rstrip(";") == "end":
            return
        if re.match(r"(if|else|elseif|for|while|switch)\b", text):
            raise source.error(line, _CHANGED)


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
                    raise source.error(line, _CHANGED)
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
            value = _quotient(word)
            # The limits and the base of a generator may be left open.
            if name == "gen" and column in (4, 5, 7, 9, 10) and word.lower().lstrip("+-") in _OPEN:
                value = 0.0 if column == 7 else -math.inf if column in (5, 10) else math.inf
            if value is None:
                raise source.error(
                    line, f"column {column} of mpc.{name} is {word[:30]!r}, not a finite number."
                )
            values.append(value)
        yield line, values


def _quotient(text: str) -> float | None:
    """A number, or one over another, as in 50/3."""
    if "/" not in text:
        return real(text)
    above, below = map(real, text.split("/", 1))
    return above / below if above is not None and below and math.isfinite(above / below) else None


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
