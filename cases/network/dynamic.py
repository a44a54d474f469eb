"""From a solved network and its DYR records to the nonlinear model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.basics.checks import Label
from ...models.basics.errors import listing
from ...models.components import RECORDS
from ...models.components.component import Component, Terminal, start
from ...models.components.exciters.simple import TYPICAL_EXCITER
from ...models.components.loads import CONSTANT_POWER, LOW_VOLTAGE, StaticLoad
from ...models.components.machines import GENCLS
from ...models.dynamics.model import Branches, Injection, NonlinearModel
from ...models.inventory import SIMULATED, ModelUse
from ..files.text import counted, option
from ..machines.data import MachineData
from ..machines.loads import covered_loads
from ..machines.machine import Machine
from ..machines.matching import Unit
from ..psse.models import EXCITER
from . import governors, operating_point, power_flow, topology
from .circuit import LEAST_INFEED
from .equipment import NO_REACTANCE, Generator, Network

# What becomes of a record of these roles that is not simulated as it is.
_OTHERWISE = {
    "machine": "a classical machine stands in",
    "governor": "fixed power, or a TGOV1, stands in",
}


def nonlinear_model(
    network: Network,
    machines: Sequence[Machine],
    others: Sequence[Unit],
    retired: Sequence[tuple[Label, str]],
    omega: float,
    exponent: float,
) -> NonlinearModel:
    """`others` are the units without inertia. Active load goes as |V|^exponent."""
    plants = _Plants(network, omega, StaticLoad((exponent, 2)))
    machines = sorted(machines, key=lambda machine: operating_point.site_order(machine.bus))
    for machine in machines:
        plants.add_machine(machine)
    taken = {(machine.bus, machine.unit.generator.id) for machine in machines}
    known = {(unit.generator.bus, unit.generator.id): unit for unit in others}
    for generator in network.generators:
        key = generator.bus, generator.id
        if generator.live and key not in taken and generator.bus in plants.node:
            plants.add_source(known.get(key) or Unit(generator), key in retired)
    plants.add_loads()
    hidden = {bus.label for bus in network.buses if bus.hidden}
    return NonlinearModel(
        {bus: node for bus, node in plants.node.items() if bus not in hidden},
        plants.voltage,
        _branches(network, plants.node, hidden),
        tuple(sorted(plants.units, key=lambda unit: not unit.trips)),
        tuple(dict.fromkeys(machine.bus for machine in machines if not machine.infinite)),
        omega,
        network.base_mva,
        *plants.said(exponent),
        plants.uses(),
    )


def has_exciter(machines: Sequence[Machine]) -> bool:
    return any(_is_exciter(data) for machine in machines for data in machine.unit.records)


def _is_exciter(data: MachineData) -> bool:
    known = RECORDS.get(data.model)
    return known.family == "exciter" if known else bool(EXCITER.match(data.model))


def _branches(network: Network, node: dict[Label, int], hidden: set[Label]) -> Branches:
    lines = [b for b in network.branches if abs(b.impedance.imag) >= NO_REACTANCE]
    y, ratio = (
        1 / np.array([b.impedance for b in lines], complex),
        np.array([b.ratio for b in lines]),
    )
    near, far = np.array([b.shunts for b in lines], complex).reshape(-1, 2).T
    return Branches(
        np.array([(node[b.start], node[b.end]) for b in lines], np.intp).reshape(-1, 2),
        np.stack([y / abs(ratio) ** 2 + near, -y / ratio.conj(), -y / ratio, y + far], axis=1),
        tuple((b.start, None if b.end in hidden else b.end, b.circuit) for b in lines),
    )


class _Plants:
    """Starts each unit, and keeps account of what had to be assumed or left out."""

    def __init__(self, network: Network, omega: float, load: StaticLoad) -> None:
        self.network, self.omega, self.load = network, omega, load
        self.node = topology.merged_nodes(replace(network, notes=[]))
        self.voltage = np.ones(max(self.node.values()) + 1, complex)
        for bus in network.buses:
            self.voltage[self.node[bus.label]] = bus.voltage
        self.units: list[Injection] = []
        # The generators that each remark holds for, by the DYR model and what became of it.
        self.remarks: dict[tuple[str, str], list[Generator]] = defaultdict(list)
        self.lacking: dict[tuple[str, str], list[Generator]] = defaultdict(list)
        self.fates: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.widened: list[tuple[str, Label]] = []

    def _add(
        self, bus: Label, id: str, kind: Any, parts: Sequence[Component], power: complex, **own: Any
    ) -> None:
        """`power` is on the system base, and `own` says the rest of the unit's terminal."""
        base, node = self.network.base_mva, self.node[bus]
        rating = own.setdefault("mva", base) / base
        at = Terminal(complex(self.voltage[node]), power / rating, self.omega, base_mva=base, **own)
        program, widened = start(sorted(parts, key=lambda part: part.stage), at)
        self.widened += [(type(part).__name__, bus) for part in widened]
        inertia = 2 * parts[0].H * rating / self.omega if kind == "machine" else 0.0
        self.units.append(Injection(bus, id, kind, node, rating, program, power.real, inertia))

    def _add_generator(
        self, unit: Unit, kind: str, parts: Sequence[Component], mva: float, x: float
    ) -> None:
        generator, used = unit.generator, {type(part) for part in parts}
        for data in unit.records:
            if RECORDS.get(data.model) in used or data.role in _OTHERWISE:
                fate = SIMULATED if RECORDS.get(data.model) in used else _OTHERWISE[data.role]
                self.fates[data.model, fate].append(generator.output.real)
        for part in parts:
            for omission in part.omissions():
                self.remarks[type(part).__name__, omission].append(generator)
        scale = mva / generator.mva
        own = {"impedance": complex(generator.resistance, x), "step_up": generator.step_up * scale}
        self._add(generator.bus, generator.id, kind, parts, generator.output, mva=mva, **own)

    def _components(self, unit: Unit, families: Sequence[str]) -> dict[str, Component]:
        """Its records of these families. Those that are not simulated are accounted for."""
        parts: dict[str, Component] = {}
        for data in unit.records:
            known = RECORDS.get(data.model)
            if data.role in ("machine", "governor"):
                continue
            if known and len(data.values) - 1 == len(known.parameters.split()):
                if known.family in families and known.family not in parts:
                    parts[known.family] = known(data.values[1:], data.where)
                else:
                    self.lacking[data.model, "has nothing to act on"].append(unit.generator)
            elif _is_exciter(data) and "exciter" in families:
                parts.setdefault("exciter", TYPICAL_EXCITER)
                self.lacking[data.model, "a typical exciter stands in"].append(unit.generator)
            else:
                self.lacking[data.model, "left out"].append(unit.generator)
        return parts

    def add_machine(self, machine: Machine) -> None:
        unit, generator = machine.unit, machine.unit.generator
        known = RECORDS.get(unit.machine.model, GENCLS) if unit.machine else GENCLS
        reactance = machine.reactance - generator.step_up * machine.mva / generator.mva
        parts: list[Component] = [GENCLS((machine.h, machine.damping), machine.where)]
        if unit.machine and known is not GENCLS:
            rotor = known(unit.machine.values[1:], unit.machine.where)
            parts = [rotor.replace(H=machine.h, D=machine.damping)]
        if not machine.infinite:
            families = () if known is GENCLS else ("stabiliser", "exciter")
            parts += self._components(unit, families).values()
            parts += filter(None, [governors.component(machine, self.network.base_mva)])
        kind = "infinite bus" if machine.infinite else "machine"
        self._add_generator(unit, kind, parts, machine.mva, reactance)

    def add_source(self, unit: Unit, retired: bool) -> None:
        generator = unit.generator
        parts = self._components(unit, ("converter", "electrical control", "plant control"))
        if "converter" not in parts:
            for part in parts.values():
                self.lacking[type(part).__name__, "has nothing to act on"].append(generator)
            holds = retired or (unit.converter and (unit.records or unit.row))
            parts = {"load": CONSTANT_POWER if holds else self.load}
        reactance = generator.reactance or 0.0
        self._add_generator(unit, "source", list(parts.values()), generator.mva, reactance)

    def add_loads(self) -> None:
        """DC terminals hold their power. A load that feeds the grid can be tripped."""
        rest = {bus: power for bus, power in self.network.loads.items() if bus in self.node}
        loads: list[tuple[Label, str, Component, complex]] = []
        for load, data in covered_loads(self.network, "IEEL"):
            known = RECORDS[data.model]
            if load.bus in rest and len(data.values) - 1 == len(known.parameters.split()):
                loads.append((load.bus, "LOAD", known(data.values[1:], data.where), load.power))
                rest[load.bus] -= load.power
                self.fates[data.model, SIMULATED].append(load.power.real)
        self.own_laws = len(loads)
        loads += [(bus, "LOAD", self.load, power) for bus, power in rest.items()]
        terminals = power_flow.other_demand(self.network)
        loads += [(bus, "DC", CONSTANT_POWER, power) for bus, power in terminals.items()]
        for bus, id, part, power in loads:
            if abs(power) > 1e-12:
                kind = "source" if power.real < -LEAST_INFEED else "load"
                self._add(bus, id, kind, [part], -complex(power))

    def uses(self) -> tuple[ModelUse, ...]:
        fates = dict(self.fates)
        fates |= {key: [g.output.real for g in at] for key, at in self.lacking.items()}
        for data in self.network.load_models:
            if (data.model, SIMULATED) not in fates:
                fates.setdefault((data.model, "left out"), []).append(0.0)
        base = self.network.base_mva
        found = (
            ModelUse(*key, len(own), sum(own) * base, key in self.lacking)
            for key, own in fates.items()
        )
        return tuple(sorted(found, key=lambda use: (use.fate == SIMULATED, use.model)))

    def said(self, exponent: float) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes, and the warnings."""

        def share(generators: list[Generator]) -> str:
            mw = sum(g.output.real for g in generators) * self.network.base_mva
            return f"{counted(len(generators), 'unit')}, {mw:,.0f} MW"

        notes = [
            f"Active load goes as |V|^α, with α = {exponent:g}; {option('load_exponent')} sets "
            f"it. Reactive load is an impedance, and so is all load below {LOW_VOLTAGE} per unit."
            + f" IEEL records set the law of {counted(self.own_laws, 'load')}."
            * bool(self.own_laws),
            "A converter whose model we lack holds its P and Q, as does a retired machine. A "
            "generator with no record is a negative load.",
            *(f"{model} ({share(at)}): {text}." for (model, text), at in self.remarks.items()),
        ]
        warnings = []
        if self.lacking:
            each = (f"{model} ({share(at)}: {how})" for (model, how), at in self.lacking.items())
            warnings.append(f"The simulator lacks these DYR models: {listing(each, 20)}.")
        if self.widened:
            models, buses = (dict.fromkeys(column) for column in zip(*self.widened, strict=True))
            warnings.append(
                f"The power flow is past a limit of {counted(len(self.widened), 'record')} "
                f"({listing(models, 4)}; bus {listing(buses, 4)}), so that limit is widened to it."
            )
        return tuple(notes), tuple(warnings)
