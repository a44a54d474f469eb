"""The network and machines that a grid was made from, kept for its other models and changes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from math import pi
from typing import Any

import numpy as np

from ..models.basics.checks import Label
from ..models.basics.errors import InputError, listing
from ..models.basics.lazy import lazy
from ..models.dynamics.linearisation import LinearisedDAE
from ..models.grid import Grid
from ..models.inventory import ModelUse
from ..models.systems.circuit import Circuit
from ..models.systems.classical import Classical
from ..models.systems.governor import Governor
from ..models.systems.ports import System, remaining_inertia
from .files.text import counted, option
from .machines import futures
from .machines.loads import first_shedding, load_laws
from .machines.machine import Machine, Modelling, machine_notes
from .machines.matching import Unit
from .machines.validation import omissions
from .network import assemble, governors, power_flow
from .network.circuit import exponents, make_circuit
from .network.dynamic import has_exciter, nonlinear_model
from .network.equipment import Network
from .psse.files import PsseFiles


@dataclass(frozen=True, eq=False, repr=False)
class DynamicCase:
    """One island in service, with its machines and infinite buses. `network` is never altered."""

    network: Network
    machines: tuple[Machine, ...]
    modelling: Modelling
    files: PsseFiles | None = None
    retired: tuple[tuple[Label, str], ...] = ()
    opened: tuple[tuple[Label, Label, str | None], ...] = ()
    # The units in service that have no inertia: converters, and generators with no machine record.
    others: tuple[Unit, ...] = ()
    # False for a grid saved before all DYR records were kept, which lacks its exciters.
    complete: bool = True

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def grid(self) -> Grid:
        """The grid on the swing model."""
        return assemble.reduce(self._scratch(), self.machines, self.modelling, self)

    def _scratch(self) -> Network:
        network = self.network
        return replace(
            network,
            generators=list(network.generators),
            notes=list(network.notes),
            warnings=list(network.warnings),
            skipped=list(network.skipped),
        )

    @property
    def _omega(self) -> float:
        return 2 * pi * assemble.frequency(self.network, self.modelling)

    @lazy
    def solved(self) -> "DynamicCase":
        """This case, or where its voltages are no power flow, the case after one."""
        return self if power_flow.is_solved(self.network) else self._flowing(self._scratch(), [])

    def _flowing(self, network: Network, opened: Sequence[Any]) -> "DynamicCase":
        power_flow.solve(network, opened)
        now = {(generator.bus, generator.id): generator for generator in network.generators}
        buses = {bus.label for bus in network.buses}

        def moved(unit: Unit) -> Unit:
            old = unit.generator
            return replace(unit, generator=now.get((old.bus, old.id), old))

        for old in (machine.unit.generator for machine in self.machines):
            if old.bus not in buses:
                raise InputError(f"The outage cuts off {old.title}. Retire it, or choose another.")
        machines = tuple(machine._replace(unit=moved(machine.unit)) for machine in self.machines)
        others = tuple(moved(unit) for unit in self.others if unit.generator.bus in buses)
        return replace(self, network=network, machines=machines, others=others)

    def require_records(self) -> None:
        """Refuse the detailed model where the exciters' values were not saved."""
        if not self.complete:
            raise InputError(
                f"The grid of {self.network.name} was saved in format version 2, which kept no "
                "exciters, stabilisers or load models, so it has no detailed model. Load its case "
                "and DYR files, and save the grid again."
            )

    def without(
        self, machines: Sequence[Any], branches: Sequence[Any], governors: Sequence[Any] = ()
    ) -> "DynamicCase":
        """Machines and governors are as `futures.choose` takes them. Branches: (from, to, id)."""
        case = self
        for name, id in machines:
            case = case._retiring(futures.choose(case.network, case.machines, name, id, "inertia"))
        for name, id in governors:
            case = case._fixing(futures.choose(case.network, case.machines, name, id, "governors"))
        if branches:
            network, opened = case._scratch(), []
            for ends in branches:
                left = [branch for branch in network.branches if branch not in opened]
                opened += power_flow.find_branches(replace(network, branches=left), *ends)
            labels = {str(bus.label): bus.label for bus in network.buses}
            named = [(labels[str(a)], labels[str(b)], circuit) for a, b, circuit in branches]
            case = replace(case._flowing(network, opened), opened=(*case.opened, *named))
        files = self.files and replace(self.files, retired=case.retired, outages=case.opened)
        return replace(case, files=files)

    def _retiring(self, gone: futures.Choice) -> "DynamicCase":
        keys, network = list(map(futures.key, gone.machines)), self._scratch()
        left = tuple(machine for machine in self.machines if futures.key(machine) not in keys)
        if all(machine.infinite for machine in left):
            raise InputError(
                f"Retiring {gone.words} would leave no machine, and so no site. Retire fewer."
            )
        network.notes.append(
            f"Retired: {gone.words}. The output stays, as a converter's would, without inertia or "
            "governor."
        )
        for machine in gone.machines:
            network.skip(machine.where, machine.unit.generator.title, "retired")
        return replace(self, network=network, machines=left, retired=(*self.retired, *keys))

    def _fixing(self, fixed: futures.Choice) -> "DynamicCase":
        keys, network = set(map(futures.key, fixed.machines)), self._scratch()
        network.notes.append(f"No governor: {fixed.words}.")
        machines = (futures.ungoverned(m) if futures.key(m) in keys else m for m in self.machines)
        return replace(self, network=network, machines=tuple(machines))

    def weakened(self, factor: float) -> "DynamicCase":
        machines = tuple(futures.weakened(machine, factor) for machine in self.machines)
        return replace(self, machines=machines, files=None)

    @lazy
    def shedding(self) -> tuple[float, float] | None:
        return first_shedding(self.network)

    def notes(self, grid: Grid) -> list[str]:
        """What the grid's model assumes of the machines and the loads."""
        if grid.model == "swing":
            return machine_notes(self.machines, self.modelling)
        own = assemble.site_values(self.network, self.machines, self.modelling)[1]
        if not np.allclose(grid.damping, own, rtol=1e-9, atol=0):
            raise InputError(
                f"A grid's damping is that of the swing model, so it cannot be changed on "
                f"'{grid.model}'. Set {option('damper')} or {option('damping_floor')} instead."
            )
        text = "Load shedding starts at {:g} Hz, with {:,.0f} MW. It is watched, not simulated."
        shedding = [text.format(*self.shedding)] if self.shedding else []
        if grid.model == "detailed":
            return [*self._detailed(grid).model.notes, *shedding]
        machines = [machine._replace(gain=0.0) for machine in self.machines]
        return machine_notes(machines, self.modelling) + self._governor_notes(grid) + shedding

    def _governor_notes(self, grid: Grid) -> list[str]:
        made = zip(self.machines, self.solved._governors, strict=True)
        plain = [machine for machine, (_, stand_in) in made if stand_in]
        kind = {0.0: "power", 1.0: "current", 2.0: "impedance"}.get(grid.load_exponent)
        notes = [
            f"Active load goes as |V|^α, with α = {grid.load_exponent:g}"
            + (f" (constant {kind})" if kind else "")
            + f"; {option('load_exponent')} sets it. Reactive load, shunts and converters are "
            "constant impedances.",
            f"Damper windings and stabilisers are stood in for by κ = {grid.damper:g}/s on the "
            f"swings between machines, so damping ratios are only indicative; {option('damper')} "
            "sets it.",
        ]
        if any(machine.gain for machine in self.machines):
            notes.append("Governors are linearised without their limits and dead bands.")
        if own := len(load_laws(self.network)):
            notes.append(f"DYR records set α for {counted(own, 'load')}.")
        if plain:
            times = "T1 = {:g}, T2 = {:g} and T3 = {:g} s".format(*governors.STAND_IN)
            notes.append(
                f"A TGOV1 with {times} stands in for the governor of "
                f"{counted(len(plain), 'machine')} ({sum(m.mva for m in plain):,.0f} MVA, at bus "
                f"{listing(dict.fromkeys(m.bus for m in plain), 5)}), of which only the droop "
                "can be used."
            )
        return notes

    @lazy
    def _governors(self) -> list[tuple[Governor | None, bool]]:
        base, omega = self.network.base_mva, self._omega
        return [
            governors.governor(m, base, omega) if m.gain else (None, False) for m in self.machines
        ]

    def system(self, grid: Grid) -> System:
        """The grid's model with bus ports. Inertia beyond the machines' own counts as added."""
        if grid.model == "detailed":
            system = self._detailed(grid)
            own = assemble.site_values(self.network, self.machines, self.modelling)[0]
            if np.array_equal(grid.inertia, own):
                return system
            return system.with_inertia(system.inertia * (grid.inertia / own))
        solved = self.solved
        circuit, rate = solved._circuit(grid), grid.damper * (grid.model == "governors")
        try:
            found = Classical.of(grid.model, circuit, rate, self._omega, self.network.base_mva)
        except InputError as error:
            raise InputError(
                f"{self.network.name} has no bus voltages to follow: {error}."
            ) from None
        notes = solved.network.notes[len(self.network.notes) :]
        if grid.model == "swing":
            notes.append(
                "Bus voltages are those of the classical network, with loads as impedances."
            )
        return replace(found, inertia=grid.inertia, notes=tuple(notes))

    def _circuit(self, grid: Grid) -> Circuit:
        per_unit, machines = 1 / (self.network.base_mva * self._omega), self.machines
        if grid.model == "governors":
            own = replace(self.modelling, droop_as_damping=False)
            damping = [machine.total_damping(own) * per_unit for machine in machines]
            controls = [made for made, _ in self._governors]
            circuit = make_circuit(self._scratch(), machines, per_unit, damping, controls)
            return replace(circuit, exponent=exponents(self.network, circuit, grid.load_exponent))
        # The grid's damping may be the user's. Each machine keeps its share of it.
        ratio = grid.damping / assemble.site_values(self.network, machines, self.modelling)[1]
        scale = dict(zip(grid.labels, per_unit * ratio, strict=True))
        damping = [m.total_damping(self.modelling) * scale.get(m.bus, 0.0) for m in machines]
        return make_circuit(self._scratch(), machines, per_unit, damping, [None] * len(machines))

    @lazy
    def _models(self) -> dict[float, LinearisedDAE]:
        return {}

    def _detailed(self, grid: Grid) -> LinearisedDAE:
        """All the copies of a grid share one."""
        self.require_records()
        if (exponent := grid.load_exponent) not in self._models:
            case = self.solved
            parts = case.network, case.machines, case.others, case.retired
            self._models[exponent] = LinearisedDAE(nonlinear_model(*parts, self._omega, exponent))
        return self._models[exponent]

    @property
    def has_exciter(self) -> bool:
        return self.complete and has_exciter(self.machines)

    def warnings(self, grid: Grid) -> tuple[str, ...]:
        """What the grid's model lacks that could change a verdict."""
        own = self._detailed(grid).model.warnings if grid.model == "detailed" else ()
        return *own, *omissions(self.network, self.machines, self.others, grid.model)

    def uses(self, grid: Grid) -> tuple[ModelUse, ...]:
        return self._detailed(grid).model.uses if grid.model == "detailed" else ()

    def carry(self, grid: Grid, other: "DynamicCase") -> dict[str, Any]:
        """The arguments that move a grid of this case to the other, with the user's changes."""
        before, after = self.grid(), other.grid()
        kept = [grid.index(label) for label in after.labels]
        moved = ("laplacian", "labels", "classical", "conductance", "buses", "inventory", "origin")
        changes = {name: getattr(after, name) for name in moved}
        changes["inertia"] = remaining_inertia(before.system, grid.inertia, after.system)
        changes["damping"] = after.damping * (grid.damping / before.damping)[kept]
        for name in ("names", "areas", "ratings"):
            given = getattr(grid, name)
            own = given is None or np.array_equal(given, getattr(before, name))
            changes[name] = getattr(after, name) if own else [given[i] for i in kept]
        stale = {*before.assumptions, *self.notes(grid)}
        extra = [note for note in grid.assumptions if note not in stale]
        swing = other.notes(after)
        changes["assumptions"] = [note for note in after.assumptions if note not in swing] + extra
        said = [text for text in grid.warnings if text not in self.warnings(grid)]
        changes["warnings"] = list(dict.fromkeys([*said, *after.warnings]))
        return changes
