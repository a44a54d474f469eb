"""Finding the generator that each dynamic record or table row speaks of."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...models.basics.checks import Label
from ...models.basics.errors import listing, unknown
from ...models.components.governors.governor import Governor
from ..files.text import counted, fault
from ..network.equipment import Generator, Network
from ..psse.dyr import DyrFile, interpreted
from .data import MachineData

_NO_GENERATOR = "the network has no such generator"


@dataclass
class Unit:
    """A generator, with all that is known of its dynamics."""

    generator: Generator
    machine: MachineData | None = None
    governor: MachineData | None = None
    row: MachineData | None = None
    converter: bool = False
    # Whether a table adds it to the network.
    added: bool = False
    output_mw: float = 0.0
    # All its DYR records, whole and in the files' order.
    records: list[MachineData] = field(default_factory=list)

    @property
    def unread(self) -> list[MachineData]:
        """Its records of models that we do not know."""
        return [data for data in self.records if data.role == "unknown"]

    @property
    def baseloaded(self) -> bool:
        """Whether the RAW file bars its governor from raising its output."""
        return self.generator.baseload in (1, 2)

    def overloaded(self, mva: float) -> bool:
        """Whether its output is so far above `mva` that this cannot be its rating."""
        return self.output_mw > 1.5 * mva


class Units:
    """The network's generators by bus, and the records matched to them."""

    def __init__(self, network: Network, dead_buses: Sequence[Label]) -> None:
        self.network = network
        self.dead = set(dead_buses)
        labels = [bus.label for bus in network.buses if not bus.hidden]
        self.labels = {str(label): label for label in [*labels, *dead_buses]}
        # The records that name no generator of the network.
        self.strays: list[MachineData] = []
        self.at: dict[Label, list[Unit]] = {}
        for generator in network.generators:
            output = abs(generator.output.real) * network.base_mva
            unit = Unit(generator, converter=generator.converter, output_mw=output)
            self.at.setdefault(generator.filed_at or generator.bus, []).append(unit)

    def in_service(self) -> list[Unit]:
        return [unit for units in self.at.values() for unit in units if unit.generator.live]

    def _find(self, data: MachineData) -> Unit | None:
        units = self.at.get(self.labels.get(str(data.bus), ""), ())
        return next((unit for unit in units if unit.generator.id == data.id), None)

    def add_dyr(self, dyr: DyrFile) -> None:
        network, earlier, doubtful = self.network, len(self.strays), []
        network.skipped += dyr.skipped
        network.load_models += dyr.having("load")
        for data in dyr.records:
            # The reader has accounted for the others.
            counts = data.role in ("machine", "governor", "converter")
            if counts:
                self._check_ids(data)
            unit = None if data.role == "load" else self._find(data)
            if unit and unit.generator.live:
                self._attach(unit, data)
                doubtful += [data.model] * (data.role == "unknown")
            elif counts:
                reason = "its generator is out of service" if unit else _NO_GENERATOR
                network.skip(data.where, data.title, reason)
            self.strays += [data] * (unit is None and data.role != "load")
        self._check_fit(dyr, [data for data in self.strays[earlier:] if data.role == "machine"])
        for unit in self.in_service():
            if unit.governor and unit.governor.partner and unit.governor in unit.records:
                self._share_turbine(unit.governor, unit)
        for unit in self.in_service():
            if unit.baseloaded and unit.governor:
                unit.governor = replace(unit.governor, gain=0.0, isochronous=False)
        if doubtful:
            network.notes.append(
                f"Skipped: {counted(len(doubtful), 'record')} of models that are not known "
                f"({listing(sorted(set(doubtful)))}). A machine table can give the H or the droop "
                "of any machine or governor among them."
            )

    def _attach(self, unit: Unit, data: MachineData) -> None:
        single = data.role in ("machine", "governor")
        if single:
            data = interpreted(data, unit.generator.reactance)
        for earlier in unit.records:
            if replace(earlier, where=data.where) == data:
                return self.network.skip(data.where, data.title, f"repeats {earlier.where}")
        if single and (first := getattr(unit, data.role)):
            file, _, line = first.where.rpartition(":")
            place = f"line {line}" if data.where.startswith(f"{file}:") else first.where
            raise fault(
                data.where,
                f"{data.title} is a duplicate: {place} already gives that generator a "
                f"{data.role} model. Remove one of the two.",
            )
        unit.records.append(data)
        if single:
            setattr(unit, data.role, data)
        elif data.role == "converter":
            unit.converter = True
            self.network.skip(data.where, data.title, "a converter has no inertia")

    def _share_turbine(self, data: MachineData, first: Unit) -> None:
        """Each shaft of a cross-compound set has its stages' share, on the two bases summed."""
        bus, name = data.partner or (data.bus, data.id)
        second = self._find(replace(data, bus=bus, id=name))
        if second is None or second is first or second.governor:
            self.network.warn(
                f"{data.where}: {data.title} also drives generator {name} at bus {bus}, which is "
                "missing or has another governor, so the whole turbine is put on the first machine."
            )
            return
        base = first.generator.mva + second.generator.mva
        part = data.component
        assert isinstance(part, Governor)
        high, low = part.shafts
        for unit, own, other in ((first, high, low), (second, low, high)):
            unit.governor = replace(
                data,
                bus=unit.generator.bus,
                id=unit.generator.id,
                gain=part.gain * sum(getattr(part, name) for name in own),
                gain_mva=base,
                values=(0.0, *part.replace(**dict.fromkeys(other, 0.0)).values),
            )

    def _check_ids(self, data: MachineData) -> None:
        if not self.network.has_ids and len(self.at.get(data.bus, ())) > 1:
            raise fault(
                data.where,
                f"bus {data.bus} has several generators, and {self.network.name} has no ids to "
                "match DYR records with. Use the RAW file, or a machine table whose id is each "
                "generator's position at its bus.",
            )

    def _check_fit(self, dyr: DyrFile, strays: list[MachineData]) -> None:
        """Real files keep a few records of retired machines. Many mean that it is another case."""
        if not strays:
            return
        bare = any(not (unit.machine or unit.converter) for unit in self.in_service())
        count = len(dyr.having("machine"))
        if len(strays) > count * (0.1 if bare else 0.5):
            raise fault(
                strays[0].where,
                f"{dyr.name} does not match {self.network.name}: the network has no generator "
                f"for {len(strays)} of its {counted(count, 'machine record')} "
                f"({listing((f'bus {data.bus} id {data.id}' for data in strays), 4)}). "
                "Give the DYR file of this case, or remove those records.",
            )
        self.network.notes.append(
            f"Skipped: {counted(len(strays), 'machine record')} of {dyr.name} with no generator "
            f"in the network (bus {listing(data.bus for data in strays)})."
        )

    def add_table(self, rows: Sequence[MachineData]) -> None:
        """Match one table's rows. Its filled cells override those of earlier tables."""
        self.described: set[int] = set()
        by_bus: dict[Label, list[MachineData]] = {}
        for row in rows:
            if str(row.bus) not in self.labels:
                raise fault(row.where, str(unknown("bus", row.bus, self.labels.values())))
            bus = self.labels[str(row.bus)]
            by_bus.setdefault(bus, []).append(replace(row, bus=bus))
        for bus, group in by_bus.items():
            nameless = [row for row in group if row.id is None]
            named = [(row, self._find(row)) for row in group if row.id is not None]
            for row, unit in named:
                if unit:
                    self._assign(unit, row)
            for row, unit in named:
                if not unit:
                    self._add_unit(row)
            if nameless:
                self._add_nameless(bus, nameless)

    def _assign(self, unit: Unit, row: MachineData) -> None:
        if unit.row and id(unit) in self.described:
            raise fault(
                row.where,
                f"this row is a duplicate: {unit.row.where} already describes "
                f"{unit.generator.title}. Remove one, or give each machine its own id.",
            )
        self.described.add(id(unit))
        filled = {key: value for key, value in vars(row).items() if value is not None}
        unit.row = replace(unit.row, **filled) if unit.row else row
        if not unit.generator.live:
            self.network.skip(row.where, row.title, "its generator is out of service")

    def _add_unit(self, row: MachineData) -> None:
        """A row that matches no generator adds a machine, unless it looks like a slip."""
        units = self.at.setdefault(row.bus, [])
        twin = self._find(row)
        if twin:
            return self._assign(twin, row)
        waiting = any(u.generator.live and not (u.machine or u.row or u.converter) for u in units)
        if units and (waiting or row.mva is None):
            raise fault(
                row.where,
                f"bus {row.bus} has no generator with id {row.id}. {self._ids(units)} To add a "
                "machine, describe those first, and give the new one its MVA.",
            )
        if row.mva is None:
            raise fault(
                row.where,
                f"bus {row.bus} has no generator, so H has no base there. To make the bus a "
                "site, give its rating in a column MVA.",
            )
        live = row.bus not in self.dead
        unit = Unit(Generator(row.bus, row.id or "1", 0, row.mva, live, row.where), added=True)
        units.append(unit)
        return self._assign(unit, row)

    def _add_nameless(self, bus: Label, rows: list[MachineData]) -> None:
        units = self.at.get(bus, [])
        live = [unit for unit in units if unit.generator.live]
        if not units or (len(units) == 1 and len(rows) > 1):
            for row in rows:
                self._add_unit(replace(row, id=units[0].generator.id if units else "1"))
        elif len(rows) in (len(units), len(live)):
            for unit, row in zip(units if len(rows) == len(units) else live, rows, strict=True):
                self._assign(unit, row)
            if len(rows) > 1:
                self._note("Rows without an id go to the generators of their bus in file order.")
        elif len(rows) == 1 and len({(bool(u.machine), u.converter) for u in live}) <= 1:
            row, sharing = rows[0], live or units
            total = sum(unit.generator.mva for unit in sharing)
            for unit in sharing:
                share = row.mva * unit.generator.mva / total if row.mva else None
                self._assign(unit, replace(row, mva=share))
            self._note("A single row without an id stands for all the generators of its bus.")
        else:
            raise fault(
                rows[-1].where,
                f"bus {bus} has {counted(len(rows), 'row')} without an id for its "
                f"{counted(len(units), 'generator')}. Add a column id. {self._ids(units)}",
            )

    def _ids(self, units: list[Unit]) -> str:
        kind = "ids" if self.network.has_ids else "ids (positions at the bus)"
        return f"The {kind} there are {listing((unit.generator.id for unit in units), 20)}."

    def _note(self, note: str) -> None:
        if note not in self.network.notes:
            self.network.notes.append(note)
