"""The user's RAW and DYR files, with devices added and retirements and outages applied."""

import os
import re
from cmath import phase
from collections.abc import Iterable, Mapping, Sequence
from math import degrees, isfinite
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError
from ...models.basics.files import write_atomically
from ...models.grid import Grid
from ..files.editing import Editor
from ..files.text import FilePath, integer, real, split_fields, unquoted
from ..network.assemble import site_values
from ..network.equipment import Generator
from ..network.power_flow import find_bus
from ..origin import DynamicCase
from . import dyr
from .files import File, PsseFiles, files_of
from .layout import Record, layouts
from .models import MACHINES
from .records import _FIELD

Key = tuple[Label, str]

WRITING = "Writing a RAW file"
_IDS = [first + second for first in "GHJK" for second in "123456789" + ascii_uppercase]
# Models of loads, whose id may be that of a machine at the same bus.
_LOAD_MODEL = re.compile(r"USRLOD|\w{4}(BL|OW|ZN|AR|AL)")
# A generator's output in the file may be this far from the power flow's, in MVA.
_STALE = 0.5
# A rating below this, in MVA, is a solver's rounding.
_SMALLEST = 1e-4


class Device(NamedTuple):
    """A grid-forming device. `h`, `damping` and `reactance` are on its own rating."""

    bus: Label
    mva: float
    h: float
    damping: float
    reactance: float


class Exported(NamedTuple):
    """The new files, and the (bus, id) that each device that is built has in them."""

    files: PsseFiles
    devices: list[Key]


def write(
    grid: Grid, devices: Iterable[Sequence], path: FilePath, inertia: Array | None = None
) -> tuple[Path, Path]:
    """Write the files of `exported`: RAW to `path`, and DYR beside it. Returns the two paths."""
    raw, dynamics = targets(path, [grid])
    files = exported(grid, devices, inertia).files
    write_atomically(dynamics, files.dyr[0].data)
    write_atomically(raw, files.raw.data)
    return raw, dynamics


def targets(path: FilePath, grids: Iterable[Grid]) -> tuple[Path, Path]:
    """The paths of the RAW and the DYR file, neither of which any of the grids was read from."""
    read = [files_of(grid, WRITING) for grid in grids]
    raw = Path(path)
    if raw.suffix.lower() != ".raw":
        raise InputError(f"The name of a RAW file ends in .raw, unlike {raw}. Choose another.")
    dynamics = raw.with_suffix(".DYR" if raw.suffix.isupper() else ".dyr")
    for target in (raw, dynamics):
        if any(_same(target, file.path) for files in read for file in (files.raw, *files.dyr)):
            raise InputError(
                f"Writing {target} would replace a file that the grid was read from. "
                "Choose another name."
            )
        if os.path.isdir(target):
            raise InputError(f"Cannot write {target}: it is a folder. Choose another name.")
    return raw, dynamics


def _same(first: Path, second: Path) -> bool:
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)


def exported(grid: Grid, devices: Iterable[Sequence], inertia: Array | None = None) -> Exported:
    """The files in memory, with several DYR files joined into one.

    A device is a generator with no output and a GENCLS model. A retired machine becomes a negative
    load, since a generator with no model would hold the frequency. After an outage, or for an
    unsolved case, the voltages and outputs are those of the new power flow. The H of each site's
    machines is scaled to give `inertia`, which is the grid's unless it is given.
    """
    files = files_of(grid, WRITING)
    raw = _Raw(files, grid.labels[0])
    dynamics = _Dyr(files.dyr, raw.retired, _factors(grid, inertia))
    raw.generator_ids |= dynamics.taken
    keys = []
    for device in (Device(*values) for values in devices):
        if not all(isfinite(value) and value >= 0 for value in device[1:]):
            raise InputError(f"The device at bus {device.bus} has a negative or missing value.")
        if device.mva >= _SMALLEST:
            keys.append(key := raw.add(device))
            dynamics.add(key, device)
    new = File(files.raw.path, raw.editor.data()), File(files.dyr[0].path, dynamics.editor.data())
    return Exported(PsseFiles(new[0], new[1:]), keys)


def own_inertia(grid: Grid) -> Array:
    """Each site's inertia as the files have it."""
    assert isinstance(grid.origin, DynamicCase)
    return site_values(grid.origin.network, grid.origin.machines, grid.origin.modelling)[0]


def _factors(grid: Grid, inertia: Array | None) -> dict[Key, float]:
    """What to multiply H by, for the machines where that is not 1, as the DYR files name them."""
    case, own = grid.origin, own_inertia(grid)
    assert isinstance(case, DynamicCase)
    ratio = dict(
        zip(grid.labels, (grid.inertia if inertia is None else inertia) / own, strict=True)
    )
    generators = [machine.unit.generator for machine in case.machines if not machine.infinite]
    return {
        (g.filed_at or g.bus, g.id): float(ratio[g.bus])
        for g in generators
        if abs(ratio[g.bus] - 1) > 1e-9
    }


def _key(record: Record) -> Key:
    return record["I"], record["ID"].upper()


def _line(record: Record) -> int:
    return int(record["where"].rpartition(":")[2])


def _new_id(bus: Label, taken: set[Key]) -> str:
    name = next(name for name in _IDS if (bus, name) not in taken)
    taken.add((bus, name))
    return name


def _numbers(*values: float) -> str:
    return ", ".join(f"{value:.10g}" for value in values)


class _Raw:
    """`retired` holds the (bus, id) that the retired machines have in the DYR files."""

    def __init__(self, files: PsseFiles, site: Label) -> None:
        self.editor = Editor(files.raw.data)
        self.network, self.raw, opened, moved = files.solved(site)
        records = self.raw.records
        # A section that open breakers split from its bus has no bus record in the file.
        nodes = {node["where"] for node in records["node"]}
        self.buses = {bus["I"]: bus for bus in records["bus"] if bus["where"] not in nodes}
        self.voltage = {bus.label: bus.voltage for bus in self.network.buses}
        self.records = {_key(record): record for record in records["generator"]}
        self.live = {(g.bus, g.id): g for g in self.network.generators if g.live}
        self.generator_ids, self.load_ids = set(self.records), set(map(_key, records["load"]))
        self.retired = [(self.live[key].filed_at or key[0], key[1]) for key in files.retired]
        where = {branch.where for branch in opened}
        breakers = {breaker["where"] for breaker in records["breaker"]}
        for section in ("branch", "switching device", "transformer"):
            for record in records[section]:
                if record["where"] in where:
                    self._set("breaker" if record["where"] in breakers else section, record, STAT=0)
        if moved:
            self._write_flow()
        for key in files.retired:
            self._retire(key)

    def _set(self, section: str, record: Record, **values: float) -> None:
        positions = {name: at for at, name, _ in layouts(self.raw.revision)[section].fields}
        for name, value in values.items():
            self.editor.set(_line(record), positions[name], _numbers(value), _FIELD)
        record.update(values)

    def _bus(self, label: Label) -> Record:
        if label not in self.buses:
            raise InputError(
                f"Bus {label} is a section that open breakers split from a bus of {self.raw.name}, "
                "so nothing can be written there. Save the case in bus-branch form first."
            )
        return self.buses[label]

    def _at(self, bus: Label) -> list[Generator]:
        return [generator for generator in self.live.values() if generator.bus == bus]

    def _write_flow(self) -> None:
        for bus, voltage in self.voltage.items():
            if bus in self.buses:
                self._set("bus", self.buses[bus], VM=abs(voltage), VA=degrees(phase(voltage)))
        self._write_outputs(self.live.values(), 1e-6)

    def _write_outputs(self, generators: Iterable[Generator], tolerance: float = _STALE) -> None:
        """A simulator starts from these, and shares what they lack among the units of a bus."""
        for generator in generators:
            record = self.records[generator.bus, generator.id]
            output = generator.output * self.raw.base_mva
            for name, value in (("PG", output.real), ("QG", output.imag)):
                if abs(record[name] - value) > tolerance:
                    self._set("generator", record, **{name: value})

    def _end_of(self, section: str) -> int:
        """The line that new records of the load or the generator data follow."""
        if records := self.raw.records[section]:
            return _line(records[-1])
        lines = range(max(map(_line, self.buses.values())) + 1, len(self.editor))
        return next(line for line in lines if split_fields(self.editor.text(line))[0][:1] == ["0"])

    def _retire(self, key: Key) -> None:
        label, bus = key[0], self._bus(key[0])
        load = -self.live.pop(key).output * self.raw.base_mva
        self._set("generator", self.records[key], STAT=0)
        if "PL" in bus:
            self._set("bus", bus, PL=bus["PL"] + load.real, QL=bus["QL"] + load.imag)
        else:
            values = _numbers(1, bus["AREA"], bus["ZONE"] or 1, load.real, load.imag, 0, 0, 0, 0, 1)
            line = f"{label}, '{_new_id(label, self.load_ids)}', {values}"
            self.editor.add(self._end_of("load"), [f"{line} / retired generator {key[1]}"])
        self._write_outputs(self._at(label))
        if not self._at(label):
            if bus["IDE"] == 3:
                heir = max(self.live.values(), key=lambda g: (not g.converter, g.mva))
                self._set("bus", self._bus(heir.bus), IDE=3)
            self._set("bus", bus, IDE=1)

    def add(self, device: Device) -> Key:
        label = find_bus(self.network, device.bus)
        bus, others = self._bus(label), self._at(label)
        control = abs(self.voltage[label]), 0
        self._write_outputs(others)
        if bus["IDE"] == 1:
            self._set("bus", bus, IDE=2)
            # Generators at a load bus were idle or held no voltage, and must not start to.
            for key, record in self.records.items():
                if key[0] == label and record["STAT"]:
                    change = {"VS": control[0], "IREG": 0} if key in self.live else {"STAT": 0}
                    self._set("generator", record, **change)
        elif others:
            # The generators of a bus have one set point.
            first = self.records[label, others[0].id]
            control = first["VS"], first["IREG"]
        name, newer = _new_id(label, self.generator_ids), [0] * (self.raw.revision >= 35)
        machine = device.mva, 0, device.reactance, 0, 0, 1, 1, 100, device.mva, -device.mva
        values = _numbers(0, 0, 0, 0, *control, *newer, *machine, *newer, 1, 1)
        line = f"{label}, '{name}', {values} / grid-forming device"
        self.editor.add(self._end_of("generator"), [line])
        return label, name


class _Dyr:
    """`taken` holds every (bus, id) that a record names."""

    def __init__(
        self, files: Sequence[File], retired: Sequence[Key], factors: Mapping[Key, float]
    ) -> None:
        self.taken: set[Key] = set()
        self._retired, self._factors = retired, factors
        self.editor, self._end = self._edited(files[0])
        for file in files[1:]:
            editor, end = self._edited(file)
            self.editor.add(self._end, filter(None, map(editor.text, range(1, end + 1))))

    def _edited(self, file: File) -> tuple[Editor, int]:
        """The file after the changes to its machines, and the line where its last record ends."""
        editor, source, end = Editor(file.data), file.source, 1
        for words in dyr.records(source):
            end = words[-1].line
            while split_fields(source.lines[end - 1])[1] is None:
                end += 1
            if len(words) < 3 or (bus := integer(words[0].text)) is None:
                continue
            model, name = (unquoted(word.text).upper() for word in words[1:3])
            self.taken.add(key := (bus, name or "1"))
            if key in self._retired and not _LOAD_MODEL.fullmatch(model):
                editor.remove(range(words[0].line, end + 1))
            elif key in self._factors and model in MACHINES:
                *earlier, h = words[: 3 + MACHINES[model].h]
                filled = [i for i, word in enumerate(split_fields(editor.text(h.line))[0]) if word]
                value = (real(unquoted(h.text)) or 0.0) * self._factors[key]
                position = filled[sum(word.line == h.line for word in earlier)]
                editor.set(h.line, position, _numbers(value))
        return editor, end

    def add(self, key: Key, device: Device) -> None:
        record = f"{key[0]} 'GENCLS' {key[1]} {device.h:.10g} {device.damping:.10g}"
        self.editor.add(self._end, [f"{record} / grid-forming device"])
