"""A RAW file's impedance correction tables, which powerio reads but does not apply."""

import numpy as np

from ...models.basics.errors import listing
from ..files.text import Source, counted, real
from .records import RawFile, Record


class Corrections:
    """Tables that scale a winding's impedance with its ratio or its phase shift."""

    def __init__(self, source: Source, raw: RawFile) -> None:
        self.used = 0
        self.missing: set[int] = set()
        self.kv = {record["I"]: record["BASKV"] for record in raw.records["bus"]}
        # From revision 34 a point has a complex factor, and a table may take several lines.
        self.width = 3 if raw.revision >= 34 else 2
        self.tables: dict[float, list[float]] = {}
        table: list[float] = []
        for line, fields, _ in raw.others.get("impedance correction", ()):
            values = [value for word in fields if (value := real(word or "0")) is not None]
            if len(values) < len(fields):
                raise source.error(line, "an impedance correction table must hold numbers only.")
            if self.width == 2 or len(values) % 3:
                table = self.tables[values.pop(0)] = []
            table += values

    def factor(self, record: Record, i: int) -> complex:
        winding = record["windings"][i]
        if not winding["TAB"]:
            return 1.0
        values = self.tables.get(winding["TAB"], [])
        rows = np.reshape(values[: len(values) - len(values) % self.width], (-1, self.width))
        rows = rows[rows[:, 1:].any(axis=1)]
        if not len(rows):
            self.missing.add(winding["TAB"])
            return 1.0
        nominal = winding["NOMV"] or self.kv[record["IJK"[i]]] if record["CW"] == 2 else 1.0
        ratio = winding["WINDV"] / nominal if winding["WINDV"] and nominal else 1.0
        # A table of angles shows itself by reaching outside the range of ratios.
        angular = abs(winding["COD"]) in (3, 5) or rows[0, 0] < 0.5 or rows[-1, 0] > 1.5
        factors = rows[:, 1] + (1j * rows[:, 2] if self.width == 3 else 0)
        self.used += 1
        return complex(np.interp(winding["ANG"] if angular else ratio, rows[:, 0], factors))

    def notes(self) -> list[str]:
        notes = []
        if self.used:
            notes.append(
                f"Correction tables scale the impedance of {counted(self.used, 'winding')}."
            )
        if self.missing:
            notes.append(
                f"The file lacks impedance correction table {listing(sorted(self.missing))}, so "
                "the windings that name one keep their nominal impedance."
            )
        return notes
