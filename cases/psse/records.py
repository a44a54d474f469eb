"""Cutting a PSS/E RAW file into checked records, each with its line.

powerio finds sections by their comments and trusts the header's revision, so a cut or
mislabelled file would give it a wrong grid in silence. It only ever sees what passes here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...models.basics.errors import InputError
from ..files.text import Source, integer, real, split_fields, unquoted
from .layout import DEFAULTS, REVISIONS, Layout, layouts, optional_sections, sections

# Fields by their names in the format, with "line", and a transformer's "windings".
Record = dict[str, Any]
Line = tuple[int, list[str], str | None]

_BUS_RECORD = re.compile(r"""\s*\d+\s*[,\s]\s*(['"]).*\1\s*[,\s]\s*[\d.]""")
_OLD_BUS_RECORD = re.compile(r"""\s*(?:[-+\d.eE]+[,\s]+){9}['"]""")
_SYSTEM_WIDE = ("GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING")
_KINDS = {int: "a whole number", float: "a finite number", str: "a name in quotes"}
_ENDS = re.compile(r"end of (bus|load|fixed shunt|generator|branch|transformer) data", re.I)


@dataclass
class RawFile:
    """`records` holds the sections that we read, and `others` the lines of the rest."""

    revision: int
    base_mva: float = 100.0
    frequency: float | None = None
    records: dict[str, list[Record]] = field(default_factory=dict)
    others: dict[str, list[Line]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_records(source: Source) -> RawFile:
    """The records of a RAW file, in the revision that its header gives."""
    lines = [
        (number, text)
        for number, text in enumerate(source.lines, 1)
        if text.strip() and not text.lstrip().startswith("@!")
    ]
    top, header = lines[0] if lines else (1, "")
    base_mva, label, frequency = _header(source, top, header)
    body = _after_titles(lines[1:], top)
    if body and _OLD_BUS_RECORD.match(body[0][1]):
        raise _unsupported(source, body[0][0], "This bus record is in revision 23 or older")
    if label is not None and label not in REVISIONS:
        raise _unsupported(source, top, f"The header says revision {label}")
    split = [(number, *split_fields(text)) for number, text in body]
    raw = _in_revision(source, [line for line in split if line[1]], label, top)
    raw.base_mva, raw.frequency = base_mva, frequency
    return raw


def _unsupported(source: Source, line: int, finding: str) -> InputError:
    return source.error(
        line,
        f"{finding}, and revisions {REVISIONS[0]} to {REVISIONS[-1]} of RAW can be read. "
        "Save the case in one of those.",
    )


def _header(source: Source, line: int, text: str) -> tuple[float, int | None, float | None]:
    fields, comment = split_fields(text)
    values = [real(word) if word else 0.0 for word in (fields + [""] * 6)[:6]]
    if not fields or None in values or values[0] not in (0, 1):
        raise source.error(
            line,
            f"a RAW file starts with a header such as '0, 100.0, 33, 0, 0, 60.0', but this has "
            f"{text.strip()[:40]!r}. Check that it is the network file, with its first line.",
        )
    change, base, revision, _, _, frequency = (value or 0.0 for value in values)
    if change:
        raise source.error(
            line, "IC = 1 marks a list of changes to another case. Export the whole case."
        )
    if base < 0 or frequency < 0 or (base == 0 and len(fields) > 1 and fields[1]):
        raise source.error(line, "the system base and the frequency must be above zero.")
    # Before revision 31 the number stands only in the comment.
    named = re.search(r"PSS\S{0,5}E[- ](\d\d)\b", comment or "", re.I)
    label = int(revision) if revision else int(named[1]) if named and named[1] < "31" else None
    return base or 100.0, label, frequency or None


def _after_titles(lines: list[tuple[int, str]], top: int) -> list[tuple[int, str]]:
    """Two title lines follow the header, but editors drop blank ones and add others."""
    for i, (number, text) in enumerate(lines[:2]):
        data = bool(_OLD_BUS_RECORD.match(text) or re.match(r"\s*0\s*(/|$)", text))
        data = data or text.lstrip().upper().startswith(_SYSTEM_WIDE)
        if _BUS_RECORD.match(text) or (number > top + 2 and (data or text.count(",") > 7)):
            return lines[i:]
    return lines[2:]


def _in_revision(source: Source, lines: list[Line], label: int | None, top: int) -> RawFile:
    """Scan in the stated revision. If that fails and another fits, the label is at fault."""
    failures: list[tuple[int, InputError]] = []
    for revision in dict.fromkeys((label or 33, 33, 30, 35, 34)):
        scanner = _Scanner(source, lines, revision)
        try:
            raw = scanner.scan()
        except InputError as error:
            failures.append((scanner.line, error))
            continue
        family = {30: "29 or 30", 33: "31, 32 or 33"}.get(revision, str(revision))
        if label is None:
            raw.notes.append(
                f"{source.path.name} gives no revision; its records have the layout of {family}."
            )
        elif failures:
            raise source.error(
                top,
                f"the header says revision {label}, but the records are laid out as in revision "
                f"{family}. Correct the third number of the header.",
            )
        return raw
    raise (failures[0] if label else max(failures, key=lambda failure: failure[0]))[1]


class _Scanner:
    def __init__(self, source: Source, lines: list[Line], revision: int) -> None:
        self.source, self.revision, self.layouts = source, revision, layouts(revision)
        self.line = 0
        start = 0
        if revision >= 34:
            while start < len(lines) and lines[start][1][0].upper() in _SYSTEM_WIDE:
                start += 1
            start += start < len(lines) and lines[start][1][0] == "0"
        self.rest: Iterator[Line] = iter(lines[start:])

    def scan(self) -> RawFile:
        raw = RawFile(self.revision)
        required = sections(self.revision)
        for section in required + optional_sections(self.revision):
            for line in self.rest:
                self.line, fields, comment = line
                if len(fields) == 1 and fields[0].upper() == "Q":
                    return self._finished(raw, section)
                # Inside a record of several lines, a line may start with 0 too.
                if fields[0] == "0" and (section in self.layouts or not any(fields[1:])):
                    self._check_end(section, comment)
                    break
                if section == "transformer":
                    raw.records.setdefault(section, []).append(self._transformer(line))
                elif section in self.layouts:
                    raw.records.setdefault(section, []).append(self._record(section, line))
                else:
                    raw.others.setdefault(section, []).append(line)
            else:
                if section in required:
                    raise self._cut(f"the {section} data")
        return self._finished(raw, "")

    def _finished(self, raw: RawFile, section: str) -> RawFile:
        if "bus" not in raw.records:
            raise self.source.error(self.line or 1, "the file has no bus records.")
        after = next(self.rest, None) if section in self.layouts else None
        if after:
            raise self.source.error(
                self.line,
                f"Q ends the file in the {section} data, but records follow on line {after[0]}. "
                "Remove the Q or those records.",
            )
        return raw

    def _cut(self, place: str) -> InputError:
        return self.source.error(
            len(self.source.lines),
            f"the file ends in the middle of {place}, so it seems truncated. Copy or export it "
            "again. If it is whole, end it with a line that holds Q.",
        )

    def _check_end(self, section: str, comment: str | None) -> None:
        named = _ENDS.search(comment or "")
        if named and named[1].lower() != section:
            raise self.source.error(
                self.line,
                f"this line ends the {named[1].lower()} data, but revision {self.revision} has the "
                f"{section} data here. Check the header's revision, and that each section ends "
                "with one line of 0.",
            )

    def _transformer(self, first: Line) -> Record:
        record = self._record("transformer", first)
        kinds = ["impedance", "winding", "second winding"]
        if record["K"]:
            kinds = ["impedances", "winding", "winding", "winding"]
        parts = []
        for kind in kinds:
            line = next(self.rest, None)
            if line is None:
                raise self._cut("a transformer record")
            parts.append(self._record("transformer", line, self.layouts[kind]))
        return parts[0] | record | {"windings": parts[1:]}

    def _record(self, section: str, line: Line, layout: Layout | None = None) -> Record:
        layout = layout or self.layouts[section]
        self.line, fields, _ = line
        count = len(fields)
        if count < layout.least or any(fields[layout.most :]):
            need = f"at least {layout.least}" if count < layout.least else f"at most {layout.most}"
            raise self._misfit(section, f"has {count} fields, and needs {need}")
        if "'" in fields or '"' in fields:
            raise self._misfit(section, "has a quote that is not closed")
        record: Record = {"line": self.line}
        for position, name, kind in layout.fields:
            word = fields[position] if position < count else ""
            value: float | str | None
            if not word:
                value = DEFAULTS.get(name, 0)
            elif kind is str:
                value = unquoted(word)
                # A rating where revision 34 has the branch's name betrays an older layout.
                if (section, name) == ("branch", "NAME") and real(word) is not None:
                    value = None
            else:
                value = integer(word) if kind is int else real(word)
                if value and not 1e-30 < abs(value) < 1e30:
                    value = 0 if abs(value) < 1 else None
            if value is None:
                need = _KINDS[kind]
                raise self._misfit(section, f"has {word[:30]!r} for {name}, which must be {need}")
            record[name] = value
        if section == "generator" and count > 1:
            self._check_base(record, fields, layout)
        return record

    def _check_base(self, record: Record, fields: list[str], layout: Layout) -> None:
        position = next(position for position, name, _ in layout.fields if name == "MBASE")
        if record["MBASE"] <= 0 and any(fields[position : position + 1]) and record["STAT"]:
            raise self._misfit("generator", f"has MBASE = {record['MBASE']:g}, which is no rating")

    def _misfit(self, section: str, finding: str) -> InputError:
        if self.source.lines[self.line - 1] and self.line == len(self.source.lines):
            return self._cut(f"a {section} record")
        return self.source.error(
            self.line,
            f"this {section} record {finding} in revision {self.revision}. Correct it, or the "
            "header's revision.",
        )
