"""Cutting the lines of a RAW file into the sections and records of one revision."""

import re
from collections.abc import Iterator

from ...models.basics.errors import InputError
from ..files.text import Source, counted, integer, real, split_fields, unquoted
from .layout import KINDS, Layout, RawFile, Record, layout, layouts, sections, typed

# A line's number, its fields, and its comment.
Line = tuple[int, list[str], str | None]

SYSTEM_WIDE = ("GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING", "SWDRATNAM")
_ENDS = re.compile(
    r"end of (bus|load|fixed shunt|generator|branch|transformer(?: adjustment)?) data", re.I
)
_STATIONS = re.compile(r"begin\s+substation\s+data", re.I)
# For equipment that we do not model, the fields of a line that may hold a terminal's bus, and the
# lines in one record. Where those vary, a record starts with a quoted name.
_UNMODELLED = {
    "two-terminal DC line": ((0,), 3),
    "VSC DC line": ((0,), 3),
    "multi-terminal DC line": ((0,), None),
    "FACTS device": ((1, 2), 1),
    "GNE device": ((3, 4), None),
    "induction machine": ((0,), 1),
}
_TERMINALS = {
    "B": layout("I NI TYPE J CKT", 4, 6),
    "2": layout("I NI TYPE J CKT", 4, 6),
    "3": layout("I NI TYPE J K CKT", 5, 6),
    "": layout("I NI TYPE ID", 3, 8),
}


class Scanner:
    """`headings` holds the comment lines that name fields. `line` is how far the scan came."""

    def __init__(
        self, source: Source, lines: list[Line], headings: dict[int, str], revision: int
    ) -> None:
        self.source, self.revision, self.layouts = source, revision, layouts(revision)
        self.headings, self.line = headings, 0
        self.raw = RawFile(source.path.name, revision)
        start = 0
        while start < len(lines) and lines[start][1][0].upper() in SYSTEM_WIDE:
            setting = re.search(r"THRSHZ\s*=\s*([^\s,]+)", " ".join(lines[start][1]), re.I)
            if setting and (threshold := real(setting[1])) is not None:
                self.raw.threshold = threshold
            start += 1
        start += start < len(lines) and lines[start][1][0] == "0"
        self.rest: Iterator[Line] = iter(lines[start:])

    def scan(self, *, strict: bool) -> RawFile:
        """With `strict`, even an old revision must reach its areas, or any cut file would fit."""
        required, optional = sections(self.revision)
        required += optional[:2] if strict and self.revision <= 28 else []
        for section in dict.fromkeys(required + optional):
            if section == "substation":
                break
            end, others = self._section(section)
            if end is None and (section in required or (others and self.revision <= 28)):
                raise self._cut(f"the {section} data")
            self._add_others(section, others)
            if end is None or _is_quit(end):
                return self._finished(section if end else "")
            if section not in required and _STATIONS.search(end[2] or ""):
                break
        if self.revision >= 34:
            self._stations()
        return self._finished("")

    def _section(self, section: str) -> tuple[Line | None, list[Line]]:
        """The line that ends it, and its lines if they are no records that we read."""
        others: list[Line] = []
        shape = self.layouts.get(section)
        for line in self.rest:
            self.line, fields, comment = line
            if _is_quit(line):
                return line, others
            # Inside a record of several lines, a line may start with 0 too.
            if fields[0] == "0" and (shape or not any(fields[1:])):
                self._check_end(section, fields, comment)
                return line, others
            if section == "area" and fields[4:] and (number := integer(fields[0])):
                self.raw.area_names[number] = unquoted(fields[4]).strip()
            if shape is None:
                others.append(line)
            elif section == "transformer":
                self.raw.records[section].append(self._transformer(line))
            else:
                shape = self._named(shape) if self.line - 1 in self.headings else shape
                self.raw.records[section].append(self._record(section, line, shape))
        return None, others

    def _named(self, shape: Layout) -> Layout:
        """Releases of revision 36 add fields, so there the heading says where the status is."""
        heading = split_fields(self.headings[self.line - 1].lstrip()[2:])[0]
        names = [re.sub(r"^(ST|STATUS)$", "STAT", unquoted(word).upper()) for word in heading]
        if self.revision < 36 or not {"I", "J", "X", "STAT"} <= set(names):
            return shape
        used = {name for _, name, _ in shape.fields if name != "NAME"}
        if not used <= set(names):
            return shape
        words = " ".join(name if name in (*used, "BP") else "." for name in names)
        return layout(words, shape.least, max(shape.most, len(names)))

    def _finished(self, section: str) -> RawFile:
        after = next(self.rest, None) if section in self.layouts else None
        if after:
            raise self.source.error(
                self.line,
                f"Q ends the file in the {section} data, but records follow on line {after[0]}. "
                "Remove the Q or those records.",
            )
        # Up to revision 30, only a branch's status shows whether it has room for a ratio.
        lines = self.raw.records["branch"]
        if self.revision <= 30 and len(lines) > 1:
            old = self.revision <= 27
            if all(r["GJ"] == 1 or not r["STAT"] for r in lines) and (not old or lines[0]["GJ"]):
                raise self._misfit("branch", "has no status in its place")
        return self.raw

    def _cut(self, place: str) -> InputError:
        return self.source.error(
            len(self.source.lines),
            f"the file ends in the middle of {place}, so it seems truncated. Copy or export it "
            "again. If it is whole, end it with a line that holds Q.",
        )

    def _check_end(self, section: str, fields: list[str], comment: str | None) -> None:
        if section == "transformer adjustment" and any(map(real, fields[1:])):
            raise self._misfit(section, "starts with 0")
        named = _ENDS.search(comment or "")
        if named and not section.startswith(named[1].lower()):
            raise self.source.error(
                self.line,
                f"this line ends the {named[1].lower()} data, but revision {self.revision} has the "
                f"{section} data here. Check the header's revision, and that each section ends "
                "with one line of 0.",
            )

    def _transformer(self, first: Line) -> Record:
        record = self._record("transformer", first, self.layouts["transformer"])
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

    def _stations(self) -> None:
        """Each substation's line is followed by its nodes, its breakers and its terminals."""
        for line in self.rest:
            if line[1][0] == "0" or _is_quit(line):
                return
            station = self._record("substation", line, self.layouts["station"])
            self.raw.records["station"].append(station)
            for part in ("node", "breaker", "terminal"):
                while (inner := next(self.rest, None)) and inner[1][0] != "0":
                    kind = unquoted("".join(inner[1][2:3])).upper()
                    shape = self.layouts.get(part) or _TERMINALS.get(kind, _TERMINALS[""])
                    record = self._record(f"substation {part}", inner, shape)
                    self.raw.records[part].append(record | {"IS": station["IS"]})
                if inner is None:
                    raise self._cut("the substation data")

    def _record(self, section: str, line: Line, shape: Layout) -> Record:
        self.line, fields, _ = line
        count = len(fields)
        if count < shape.least or any(fields[shape.most :]):
            need = f"at least {shape.least}" if count < shape.least else f"at most {shape.most}"
            raise self._misfit(section, f"has {counted(count, 'field')}, and needs {need}")
        if "'" in fields or '"' in fields:
            raise self._misfit(section, "has a quote that is not closed")
        record: Record = {"where": self.source.where(self.line), "line": self.line}
        for position, name, kind in shape.fields:
            word = fields[position] if position < count else ""
            value = typed(unquoted(word).replace("''", "'") if kind is str else word, name, kind)
            # A rating where revision 34 has the branch's name betrays an older layout.
            if value is None or (name == "NAME" and section == "branch" and real(word) is not None):
                need = KINDS[kind]
                raise self._misfit(section, f"has {word[:30]!r} for {name}, which must be {need}")
            record[name] = value
            if name == "MBASE" and word and not float(value) > 0:
                record["no base"] = True
        if "no base" in record and record["STAT"]:
            raise self._misfit(section, f"has MBASE = {record['MBASE']:g}, which is no rating")
        return record

    def _misfit(self, section: str, finding: str) -> InputError:
        if self.source.lines[self.line - 1] and self.line == len(self.source.lines):
            return self._cut(f"a {section} record")
        return self.source.error(
            self.line,
            f"this {section} record {finding} in revision {self.revision}. Correct it, or the "
            "header's revision.",
        )

    def _add_others(self, section: str, lines: list[Line]) -> None:
        if section == "impedance correction":
            self._add_corrections(lines)
        elif section == "switched shunt":
            self._add_switched_shunts(lines)
        elif section in _UNMODELLED:
            positions, size = _UNMODELLED[section]
            for i, (line, fields, _) in enumerate(lines):
                if i % size == 0 if size else i == 0 or fields[0].startswith(("'", '"')):
                    title = " ".join([section, *unquoted(fields[0]).split()])
                    self.raw.unmodelled.append((self.source.where(line), title, []))
                words = (fields[p] for p in positions if p < len(fields))
                self.raw.unmodelled[-1][2].extend(filter(None, map(integer, words)))

    def _add_corrections(self, lines: list[Line]) -> None:
        # From revision 34 a point has a complex factor, and a table may take several lines.
        width = 3 if self.revision >= 34 else 2
        table: list[tuple[float, complex]] = []
        for line, fields, _ in lines:
            values = [value for word in fields if (value := real(word or "0")) is not None]
            if len(values) < len(fields):
                raise self.source.error(
                    line, "an impedance correction table must hold numbers only."
                )
            if width == 2 or len(values) % 3:
                table = self.raw.corrections[values.pop(0)] = []
            points = zip(*[iter(values)] * width, strict=False)
            table += [(tap, complex(*factor)) for tap, *factor in points]

    def _add_switched_shunts(self, lines: list[Line]) -> None:
        """Only a power flow needs these, so one that cannot be read does not stop the case."""
        revision = self.revision
        at = 11 if revision >= 35 else 9 if revision >= 32 else 7 if revision >= 30 else 5
        status = {11: 4, 9: 3}.get(at)
        for line, fields, _ in lines:
            # The present susceptance follows the name of the controlled device, if there is one.
            names = [i + 1 for i, word in enumerate(fields[4:12], 4) if word[:1] in ("'", '"')]
            self.raw.records["switched shunt"].append(
                {
                    "where": self.source.where(line),
                    "I": integer(fields[0]),
                    "ID": unquoted("".join(fields[1:2])) if at == 11 else "1",
                    "STAT": int(not status or fields[status : status + 1] != ["0"]),
                    "BL": real("".join(fields[min(names, default=at) :][:1])) or 0.0,
                }
            )


def _is_quit(line: Line) -> bool:
    return len(line[1]) == 1 and line[1][0].upper() == "Q"
