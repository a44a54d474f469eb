"""The user's RAW and DYR files, with devices added and retirements and outages applied."""

import os
import re
from cmath import phase
from collections.abc import Iterable, Sequence
from math import degrees, isfinite
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import InputError
from ...models.basics.files import write_atomically
from ...models.grid import Grid
from ..files.text import FilePath, integer, split_fields, unquoted
from ..network.equipment import Generator
from ..network.power_flow import find_bus
from . import dyr
from .editing import Editor
from .files import File, PsseFiles, files_of
from .layout import layouts
from .records import Record, read_records

Key = tuple[Label, str]

_IDS = [first + second for first in "GHJK" for second in "123456789" + ascii_uppercase]
# Models of loads, whose id may be that of a machine at the same bus.
_LOAD_MODEL = re.compile(r"USRLOD|\w{4}(BL|OW|ZN|AR|AL)")
# A generator's output in the file may be this far from the power flow's, in MVA.
_STALE = 0.5


class Device(NamedTuple):
    """A grid-forming device. `h`, `damping` and `reactance` are on its own rating."""

    bus: Label
    mva: float
    h: float
    damping: float
    reactance: float


class Exported(NamedTuple):
    """The new files, and the (bus, id) that each device of more than 0 MVA has in them."""

    files: PsseFiles
    devices: list[Key]


def write(grid: Grid, devices: Iterable[Sequence], path: FilePath) -> tuple[Path, Path]:
    """Write the RAW file to `path`, and the DYR file beside it. Returns the two paths."""
    given = files_of(grid, "Writing a RAW file")
    raw = Path(path)
    dynamics = raw.with_suffix(".DYR" if raw.suffix.isupper() else ".dyr")
    for target in (raw, dynamics):
        for file in (given.raw, *given.dyr):
            if _same(target, file.path):
                raise InputError(
                    f"Writing {target} would replace the file that the grid was read from. "
                    "Choose another name."
                )
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Choose another name.")
    files = exported(grid, devices).files
    write_atomically(dynamics, files.dyr[0].data)
    write_atomically(raw, files.raw.data)
    return raw, dynamics


def _same(first: Path, second: Path) -> bool:
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)


def exported(grid: Grid, devices: Iterable[Sequence]) -> Exported:
    """The files in memory, with several DYR files joined into one.

    A device is a generator with no output and a GENCLS model. A retired machine becomes a negative
    load, since a generator with no model would hold the frequency. After an outage, or for an
    unsolved case, the voltages and outputs are those of the new power flow.
    """
    files = files_of(grid, "Writing a RAW file")
    raw, dynamics = _Raw(files, grid.labels[0]), _Dyr(files)
    raw.generator_ids |= dynamics.taken
    keys = []
    for device in (Device(*values) for values in devices):
        if not all(isfinite(value) and value >= 0 for value in device[1:]):
            raise InputError(f"The device at bus {device.bus} has a negative or missing value.")
        if device.mva > 0:
            keys.append(key := raw.add(device))
            dynamics.add(key, device)
    new = File(files.raw.path, raw.editor.data()), File(files.dyr[0].path, dynamics.editor.data())
    return Exported(PsseFiles(new[0], new[1:]), keys)


def _key(record: Record) -> Key:
    return record["I"], record["ID"].upper() or "1"


def _new_id(bus: Label, taken: set[Key]) -> str:
    name = next(name for name in _IDS if (bus, name) not in taken)
    taken.add((bus, name))
    return name


def _numbers(*values: float) -> str:
    return ", ".join(f"{value:.10g}" for value in values)


class _Raw:
    def __init__(self, files: PsseFiles, site: Label) -> None:
        source = files.raw.source
        self.editor, self.raw = Editor(files.raw.data), read_records(source)
        self.network, opened, moved = files.solved(site)
        self.buses = {record["I"]: record for record in self.raw.records["bus"]}
        self.voltage = {bus.label: bus.voltage for bus in self.network.buses if not bus.hidden}
        self.records = {_key(record): record for record in self.raw.records["generator"]}
        self.live = {(g.bus, g.id): g for g in self.network.generators if g.live}
        self.generator_ids = set(self.records)
        self.load_ids = set(map(_key, self.raw.records.get("load", ())))
        where = {branch.where for branch in opened}
        for section in ("branch", "switching device", "transformer"):
            for record in self.raw.records.get(section, ()):
                if source.where(record["line"]) in where:
                    self._set(section, record, STAT=0)
        if moved:
            self._write_flow()
        for key in files.retired:
            self._retire(key)

    def _set(self, section: str, record: Record, **values: float) -> None:
        positions = {name: at for at, name, _ in layouts(self.raw.revision)[section].fields}
        for name, value in values.items():
            self.editor.set(record["line"], positions[name], _numbers(value))
        record.update(values)

    def _write_flow(self) -> None:
        for bus, voltage in self.voltage.items():
            self._set("bus", self.buses[bus], VM=abs(voltage), VA=degrees(phase(voltage)))
        for generator in self.live.values():
            self._write_output(generator, 1e-6)

    def _write_output(self, generator: Generator, tolerance: float) -> None:
        record = self.records[generator.bus, generator.id]
        output = generator.output * self.raw.base_mva
        for name, value in (("PG", output.real), ("QG", output.imag)):
            if abs(record[name] - value) > tolerance:
                self._set("generator", record, **{name: value})

    def _end_of(self, section: str) -> int:
        """The line that new records of the load or the generator data follow."""
        if records := self.raw.records.get(section):
            return int(records[-1]["line"])
        lines = range(self.raw.records["bus"][-1]["line"] + 1, len(self.editor))
        return next(line for line in lines if split_fields(self.editor.text(line))[0][:1] == ["0"])

    def _retire(self, key: Key) -> None:
        bus = self.buses[key[0]]
        output = self.live.pop(key).output * self.raw.base_mva
        self._set("generator", self.records[key], STAT=0)
        name = _new_id(key[0], self.load_ids)
        power = _numbers(-output.real, -output.imag)
        line = f"{key[0]}, '{name}', 1, {bus['AREA']}, {bus['ZONE'] or 1}, {power}, 0, 0, 0, 0, 1"
        self.editor.add(self._end_of("load"), [f"{line} / retired generator {key[1]}"])
        if all(generator.bus != key[0] for generator in self.live.values()):
            if bus["IDE"] == 3:
                heir = max(self.live.values(), key=lambda g: (not g.converter, g.mva))
                self._set("bus", self.buses[heir.bus], IDE=3)
            self._set("bus", bus, IDE=1)
        # A simulator starts from these, and shares what they lack among the units of a bus.
        for generator in self.live.values():
            if generator.bus == key[0] or self.buses[generator.bus]["IDE"] == 3:
                self._write_output(generator, _STALE)

    def add(self, device: Device) -> Key:
        bus = find_bus(self.network, device.bus)
        name = _new_id(bus, self.generator_ids)
        control = f"{_numbers(abs(self.voltage[bus]))}, 0"
        # The generators of a bus have one set point. The device gets none of their output.
        for generator in (g for g in self.live.values() if g.bus == bus):
            self._write_output(generator, _STALE)
            record = self.records[bus, generator.id]
            if self.buses[bus]["IDE"] != 1:
                control = _numbers(record["VS"], record["IREG"])
        if self.buses[bus]["IDE"] == 1:
            self._set("bus", self.buses[bus], IDE=2)
        newest = ", 0" * (self.raw.revision == 35)
        machine = _numbers(
            device.mva, 0, device.reactance, 0, 0, 1, 1, 100, device.mva, -device.mva
        )
        line = f"{bus}, '{name}', 0, 0, 0, 0, {control}{newest}, {machine}{newest}, 1, 1"
        self.editor.add(self._end_of("generator"), [f"{line} / grid-forming device"])
        return bus, name


class _Dyr:
    """`taken` holds every (bus, id) that a record names."""

    def __init__(self, files: PsseFiles) -> None:
        self.taken: set[Key] = set()
        self.editor = Editor(files.dyr[0].data)
        dropped, self._end = self._scan(files.dyr[0], files.retired)
        self.editor.remove(dropped)
        for file in files.dyr[1:]:
            dropped, end = self._scan(file, files.retired)
            lines = enumerate(file.source.lines[:end], 1)
            self.editor.add(self._end, [text for line, text in lines if line not in dropped])

    def _scan(self, file: File, retired: Sequence[Key]) -> tuple[set[int], int]:
        """The lines of the retired machines' records, and the line where the last record ends."""
        source, end = file.source, 1
        dropped: set[int] = set()
        for words in dyr.records(source):
            end = words[-1].line
            while split_fields(source.lines[end - 1])[1] is None:
                end += 1
            if len(words) > 2 and (bus := integer(words[0].text)) is not None:
                model, name = (unquoted(word.text).upper() for word in words[1:3])
                self.taken.add((bus, name))
                if (bus, name or "1") in retired and not _LOAD_MODEL.fullmatch(model):
                    dropped.update(range(words[0].line, end + 1))
        return dropped, end

    def add(self, key: Key, device: Device) -> None:
        record = f"{key[0]} 'GENCLS' {key[1]} {device.h:.10g} {device.damping:.10g}"
        self.editor.add(self._end, [f"{record} / grid-forming device"])
