"""A case in ANDES, at rest at its operating point.

The network is that of our own reader and power flow, since ANDES's reader knows few revisions of
RAW and drops line reactors, DC lines and some taps in silence.
"""

import io
from cmath import phase
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ...models.grid import Grid
from ...models.systems.ports import Infeed
from ..files.text import counted, option
from ..network import power_flow
from ..network.equipment import NO_REACTANCE, Generator, Network
from ..psse.files import PsseFiles, files_of
from . import records
from .library import AndesError, empty_system
from .records import Key

# ANDES cannot merge buses, so a branch without reactance gets this much.
_TIE = 1e-6j
# The largest residual of a case at rest, as ANDES itself has it.
_AT_REST = 1e-4


@dataclass(frozen=True)
class Setup:
    """All that ANDES needs. The island is that of the first site."""

    files: PsseFiles
    sites: tuple[Label, ...]
    frequency: float
    load_exponent: float

    @classmethod
    def of(cls, grid: Grid) -> "Setup":
        files = files_of(grid, "ANDES", AndesError)
        return cls(files, grid.labels, grid.frequency or 60.0, grid.load_exponent)


class AndesUnit(NamedTuple):
    """A generator in service, and the model and index that ANDES has it under."""

    generator: Generator
    model: str
    index: Any
    machine: bool
    infinite: bool


class Started(NamedTuple):
    system: Any
    network: Network
    units: dict[Key, AndesUnit]
    notes: list[str]
    departures: list[str]

    def address(self, unit: AndesUnit, variable: str) -> int:
        """Where a variable of the unit's model is among the states, then the other variables."""
        model = self.system.models[unit.model]
        found = getattr(model, variable)
        return int(found.a[model.idx2uid(unit.index)] + self.system.dae.n * (found.v_code == "y"))

    def bus_places(self) -> dict[Label, tuple[int, int]]:
        """Likewise, the angle and |V| of each bus that the user has a number for."""
        first, model = self.system.dae.n, self.system.Bus
        places = zip(self.network.buses, first + model.a.a, first + model.v.a, strict=True)
        return {bus.label: (int(a), int(v)) for bus, a, v in places if not bus.hidden}

    def starting_time(self, unit: AndesUnit) -> float:
        """2H, on the system base."""
        return float(self.system.dae.Tf[self.address(unit, "omega")])

    def infeeds(self) -> dict[Infeed, AndesUnit]:
        """The units that can be tripped."""
        return {
            Infeed(*key, unit.generator.output.real, unit.machine): unit
            for key, unit in self.units.items()
            if not unit.infinite
        }


def start(andes: Any, case: Setup, spare_loads: Sequence[Label] = ()) -> Started:
    """Each bus of `spare_loads` gets one more load, after all the others, which draws nothing."""
    cause: Exception
    try:
        return _start(andes, case, spare_loads)
    except AndesError as error:
        cause, reason = error, str(error)
    except (ArithmeticError, LookupError, TypeError, RuntimeError) as error:
        cause, reason = error, f"It breaks down with {type(error).__name__}: {error}."
    raise AndesError(f"ANDES cannot start {case.files.raw.path.name}. {reason}") from cause


def _start(andes: Any, case: Setup, spare_loads: Sequence[Label]) -> Started:
    network = case.files.solved(case.sites[0]).network
    system = empty_system(andes)
    system.config.mva, system.config.freq = network.base_mva, case.frequency
    generators = [generator for generator in network.generators if generator.live]
    dynamics = records.for_andes(andes, system, case.files, generators)
    _add_network(system, network)
    _add_generators(system, network, generators, dynamics.modelled)
    for bus in spare_loads:
        system.add("PQ", bus=power_flow.find_bus(network, bus), p0=0.0, q0=0.0)
    if not andes.io.psse.read_add(system, io.StringIO(dynamics.text)):
        raise AndesError("A dynamic record refers to a bus or a model that it does not have.")
    for model in system.models.values():
        # Its DYR reader leaves every model at 60 Hz.
        if "fn" in model.params:
            model.fn.v = [case.frequency] * model.n
    _set_loads(system.PQ.config, case.load_exponent)
    system.PFlow.config.tol, system.TDS.config.no_tqdm = 1e-8, 1
    if not system.setup():
        raise AndesError("A dynamic record refers to a bus or a model that it does not have.")
    if not system.PFlow.run():
        raise AndesError("Its power flow does not converge.")
    system.TDS.init()
    _check_at_rest(system)
    units = {(g.bus, g.id): AndesUnit(g, "PQ", g.title, False, False) for g in generators}
    for model in [*system.RenGen.models.values(), *system.SynGen.models.values()]:
        for index, number in zip(model.idx.v, model.gen.v, strict=True):
            g, infinite = generators[number - 1], number in dynamics.infinite
            machine = model.group == "SynGen" and not infinite
            units[g.bus, g.id] = AndesUnit(g, model.class_name, index, machine, infinite)
    machines = {unit.generator.bus for unit in units.values() if unit.machine}
    if lacking := [site for site in case.sites if site not in machines]:
        raise AndesError(f"It has no model for the machines at bus {listing(lacking)}.")
    loads = (
        f"In ANDES {andes.__version__}, active load goes as |V|^α, with α = "
        f"{case.load_exponent:g}; {option('load_exponent')} sets it. Reactive load and shunts are "
        "constant impedances."
    )
    notes = [loads, *network.notes, *dynamics.notes, *_notes(list(units.values()))]
    return Started(system, network, units, notes, dynamics.departures)


def _add_network(system: Any, network: Network) -> None:
    """Everything is in per unit already, so every rated voltage is left at ANDES's default."""
    shunts = dict(network.shunts)
    for branch in network.branches:
        z = branch.impedance if abs(branch.impedance.imag) >= NO_REACTANCE else _TIE
        ends = {"bus1": branch.start, "bus2": branch.end}
        tap = {"tap": abs(branch.ratio), "phi": phase(branch.ratio)}
        system.add("Line", r=z.real, x=z.imag, Sn=network.base_mva, **ends, **tap)
        for end, shunt in zip(ends.values(), branch.shunts, strict=True):
            shunts[end] = shunts.get(end, 0) + shunt
    others = power_flow.other_demand(network)
    for label, voltage, *_ in network.buses:
        system.add("Bus", idx=label, v0=abs(voltage), a0=phase(voltage))
        if load := network.loads.get(label, 0):
            system.add("PQ", bus=label, p0=load.real, q0=load.imag)
        if y := shunts.get(label, 0) + others.get(label, 0).conjugate() / abs(voltage) ** 2:
            system.add("Shunt", bus=label, g=y.real, b=y.imag, Sn=network.base_mva)


def _add_generators(
    system: Any, network: Network, generators: list[Generator], modelled: set[int]
) -> None:
    """One without a model would hold the frequency for ever, so it becomes a negative load."""
    voltage = {bus.label: bus.voltage for bus in network.buses}
    slack = max(modelled, key=lambda number: generators[number - 1].mva, default=None)
    for number, generator in enumerate(generators, 1):
        bus, output = generator.bus, generator.output
        if number not in modelled:
            system.add("PQ", idx=generator.title, bus=bus, p0=-output.real, q0=-output.imag)
            continue
        values = {
            "idx": number,
            "subidx": number,
            "bus": bus,
            "Sn": generator.mva,
            "p0": output.real,
            "q0": output.imag,
            "v0": abs(voltage[bus]),
            "ra": generator.resistance,
            "xs": generator.reactance,
        }
        if number == slack:
            system.add("Slack", values | {"a0": phase(voltage[bus])})
        else:
            system.add("PV", values)


def _set_loads(config: Any, exponent: float) -> None:
    """The blend of constant power, current and impedance that has the slope of |V|^α."""
    config.p2p, config.p2z = max(1 - exponent, 0.0), max(exponent - 1, 0.0)
    config.p2i = 1 - config.p2p - config.p2z
    config.pq2z = 0


def _check_at_rest(system: Any) -> None:
    dae = system.dae
    restless = np.flatnonzero(~(abs(dae.fg) < _AT_REST))
    if not restless.size:
        return
    devices: dict[str, set[int]] = {}
    for i in restless.tolist():
        address = i if i < dae.n else i - dae.n
        model, variable = (dae.x_map if i < dae.n else dae.y_map)[address]
        devices.setdefault(model.class_name, set()).update(np.flatnonzero(variable.a == address))
    found = [f"{name} ({len(which)})" for name, which in devices.items()]
    raise AndesError(
        f"These models do not start at rest, which a limit that excludes the operating point "
        f"often causes: {listing(found)}."
    )


def _notes(units: list[AndesUnit]) -> list[str]:
    notes = []
    if bare := [unit.generator for unit in units if unit.model == "PQ"]:
        notes.append(
            f"In ANDES, negative load stands for {counted(len(bare), 'generator')} with no model "
            f"of a machine or a converter (bus {listing((g.bus for g in bare), 5)})."
        )
    if count := sum(unit.machine and bool(unit.generator.step_up) for unit in units):
        notes.append(
            f"ANDES leaves out the step-up reactance XT of {counted(count, 'generator record')}."
        )
    return notes
