"""The user's RAW and DYR files, with devices added and retirements and outages applied."""

import os
import re
from cmath import phase
from collections.abc import Container, Iterable, Mapping, Sequence
from math import degrees
from pathlib import Path
from textwrap import wrap
from typing import NamedTuple

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError, unknown
from ...models.basics.files import write_together
from ...models.components import RECORDS
from ...models.components.component import Component
from ...models.components.converters.following import current_source
from ...models.components.devices import Device, GridForming
from ...models.decisions.decision import Installed
from ...models.grid import Grid
from ..files.editing import Editor
from ..files.text import FilePath, real, split_fields, unquoted
from ..network.assemble import site_values
from ..network.equipment import Generator
from ..network.power_flow import find_bus
from ..origin import DynamicCase
from . import dyr
from .files import File, PsseFiles, files_of
from .layout import Record, layouts
from .models import parameters
from .records import FIELD, with_frequency

Key = tuple[Label, str]

WRITING = "Writing a RAW file"
# Numbers, since ANDES cannot match the records of one model if only some of their ids are.
_IDS = [str(number) for number in range(99, 0, -1)]
# A generator's output in the file may be this far from the power flow's, in MVA.
_STALE = 0.5
# A rating below this, in MVA, is a solver's rounding.
_SMALLEST = 1e-4
# The records that a grid-forming device can be written as.
FORMING = ("GENCLS", "REGFMA1")
# A retired machine's converter may carry so many times its rated current.
_MOST_CURRENT = 9.0
_COMMENT = re.compile(r"[^ -~]")


class Exported(NamedTuple):
    """The new files, and the (bus, id) that each device that is built has in them."""

    files: PsseFiles
    devices: list[Key]


def write(
    grid: Grid,
    devices: Iterable[Installed],
    path: FilePath,
    inertia: Array | None = None,
    forming: str = FORMING[0],
) -> tuple[Path, Path]:
    """Write the files of `exported`: RAW to `path`, and DYR beside it. Returns the two paths."""
    raw, dynamics = targets(path, [grid])
    files = exported(grid, devices, inertia, forming).files
    write_together({raw: files.raw.data, dynamics: files.dyr[0].data})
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


def exported(
    grid: Grid,
    devices: Iterable[Installed],
    inertia: Array | None = None,
    forming: str = FORMING[0],
) -> Exported:
    """The files in memory, with several DYR files joined into one.

    A device is a generator with no output and its own records, or if grid-forming the one that
    `forming` names. A retired machine becomes a converter that holds its P and Q. After an outage,
    or for an unsolved case, the voltages and outputs are those of the new power flow. The H of each
    site's machines is scaled to give `inertia`, which is the grid's unless it is given.
    """
    files = files_of(grid, WRITING)
    raw = _Raw(files, grid.labels[0])
    raw.set_frequency(grid.frequency or 60.0)
    dynamics = _Dyr(files.dyr, raw.retired, _ungoverned(grid), _factors(grid, inertia))
    assert isinstance(grid.origin, DynamicCase)
    pumps = {_filed(g) for g in grid.origin.network.generators if g.output.real < 0}
    for key in raw.retired:
        for part in current_source(_MOST_CURRENT, key in pumps):
            dynamics.add(key, part, "retired machine")
    raw.generator_ids |= dynamics.taken
    keys = []
    for _, bus, device, mva in devices:
        if mva >= _SMALLEST:
            parts = _records(device, grid.frequency or 60.0, forming)
            keys.append(key := raw.add(bus, mva, device, parts[0].family != "machine"))
            for part in parts:
                dynamics.add(key, part, _COMMENT.sub(" ", f"{device.title} device"))
    new = File(files.raw.path, raw.editor.data()), File(files.dyr[0].path, dynamics.editor.data())
    return Exported(PsseFiles(new[0], new[1:]), keys)


def _records(device: Device, hertz: float, forming: str) -> Sequence[Component]:
    if forming.upper() not in FORMING:
        raise unknown("record for grid-forming devices", forming, FORMING)
    if type(device) is GridForming and forming.upper() == "GENCLS":
        return [RECORDS["GENCLS"]((device.h, device.damping))]
    if not (parts := device.records(hertz)):
        raise InputError(
            f"{type(device).__name__} has no DYR record, so it cannot be written. Give the class a "
            "method records(hertz)."
        )
    return parts


def _filed(generator: Generator) -> Key:
    return generator.filed_at or generator.bus, generator.id


def _ungoverned(grid: Grid) -> set[Key]:
    assert isinstance(grid.origin, DynamicCase)
    return {_filed(m.unit.generator) for m in grid.origin.machines if not m.unit.governor}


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
    return {_filed(g): float(ratio[g.bus]) for g in generators if abs(ratio[g.bus] - 1) > 1e-9}


def _key(record: Record) -> Key:
    return record["I"], record["ID"].upper()


def _line(record: Record) -> int:
    return int(record["where"].rpartition(":")[2])


def _new_id(bus: Label, taken: set[Key]) -> str:
    name = next((name for name in _IDS if (bus, name) not in taken), None)
    if name is None:
        raise InputError(f"Bus {bus} would have over {len(_IDS)} generators. Use fewer kinds.")
    taken.add((bus, name))
    return name


def _numbers(*values: float) -> str:
    return ", ".join(f"{value:.10g}" for value in values)


class _Raw:
    """`retired` holds the retired machines, by the (bus, id) that they have in the DYR files."""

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
        self.generator_ids = set(self.records)
        self.retired = {_filed(g): g for g in map(self.live.__getitem__, files.retired)}
        where = {branch.where for branch in opened}
        breakers = {breaker["where"] for breaker in records["breaker"]}
        for section in ("branch", "switching device", "transformer"):
            for record in records[section]:
                if record["where"] in where:
                    self._set("breaker" if record["where"] in breakers else section, record, STAT=0)
        if moved:
            self._write_flow()
        for key in files.retired:
            # PSS/E takes a converter's model only for a machine that is marked as one.
            marks = {"WMOD": 1} if self.raw.revision >= 31 else {}
            self._set("generator", self.records[key], ZX=9999, **marks)
            self._write_outputs(self._at(key[0]))

    def set_frequency(self, hertz: float) -> None:
        if hertz != (self.raw.frequency or 60.0):
            self.editor.replace(self.raw.top, with_frequency(self.editor.text(self.raw.top), hertz))

    def _set(self, section: str, record: Record, **values: float) -> None:
        positions = {name: at for at, name, _ in layouts(self.raw.revision)[section].fields}
        for name, value in values.items():
            self.editor.set(_line(record), positions[name], _numbers(value), FIELD)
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

    def add(self, at: Label, mva: float, device: Device, converter: bool) -> Key:
        label = find_bus(self.network, at)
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
        machine = mva, 0, getattr(device, "reactance", 9999), 0, 0, 1, 1, 100, mva, -mva
        # After the four owners comes WMOD, which marks a converter.
        marks = [0, 1] * 3 + [1, 1] if converter and self.raw.revision >= 31 else []
        values = _numbers(0, 0, 0, 0, *control, *newer, *machine, *newer, 1, 1, *marks)
        line = f"{label}, '{name}', {values} / {_COMMENT.sub(' ', device.title)} device"
        self.editor.add(_line(self.raw.records["generator"][-1]), [line])
        return label, name


class _Dyr:
    """`taken` holds every (bus, id) that a record names."""

    def __init__(
        self,
        files: Sequence[File],
        retired: Container[Key],
        ungoverned: Container[Key],
        factors: Mapping[Key, float],
    ) -> None:
        self.taken: set[Key] = set()
        self._retired, self._ungoverned, self._factors = retired, ungoverned, factors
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
            if (data := dyr.parse(source, words)) is None or data.role == "load":
                continue
            self.taken.add(key := (data.bus, data.id or "1"))
            if key in self._retired or (key in self._ungoverned and data.role == "governor"):
                editor.remove(range(words[0].line, end + 1))
            elif key in self._factors and data.role == "machine":
                # Its values are its last words.
                place = parameters(data.model).index("H") + 1
                *earlier, h = words[: len(words) - len(data.values) + 1 + place]
                filled = [i for i, word in enumerate(split_fields(editor.text(h.line))[0]) if word]
                value = (real(unquoted(h.text)) or 0.0) * self._factors[key]
                position = filled[sum(word.line == h.line for word in earlier)]
                editor.set(h.line, position, _numbers(value))
        return editor, end

    def add(self, key: Key, part: Component, comment: str) -> None:
        values = " ".join(f"{value:.10g}" for value in part.values)
        lines = wrap(
            f"{key[0]} '{type(part).__name__}' {key[1]} {values}",
            100,
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
        self.editor.add(self._end, [*lines[:-1], f"{lines[-1]} / {comment}"])
