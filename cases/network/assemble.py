"""From a network and its dynamic data to the Grid."""

from collections.abc import Sequence
from math import pi
from pathlib import Path

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError, listing
from ...models.basics.size import check_size
from ...models.buses import BusDetails, BusNetwork
from ...models.grid import Grid
from ...models.inventory import Inventory
from ...models.origin import Origin
from ..files.text import counted, fault, option
from ..machines.data import MachineData
from ..machines.machine import Machine, Modelling, check_machine, make_machines
from ..machines.matching import Unit, Units
from ..machines.validation import validate
from ..psse.dyr import DyrFile
from . import operating_point, reduction, topology
from .equipment import Network, check_network


def select(
    network: Network,
    dyr_files: Sequence[DyrFile],
    tables: Sequence[Sequence[MachineData]],
    modelling: Modelling,
) -> tuple[list[Machine], list[Unit]]:
    """Cut `network` down to one island in service, and give its machines and its other units."""
    check_network(network)
    totals = {
        "buses read": sum(not bus.hidden for bus in network.buses),
        "branches read": len(network.branches),
        **network.totals,
        "generators read": len(network.generators),
    }
    if dyr_files:
        totals["dynamic records read"] = sum(dyr.count for dyr in dyr_files)
    if tables:
        totals["machine table rows read"] = sum(map(len, tables))
    dead = [bus.label for bus in network.buses if not bus.live]
    topology.drop_out_of_service(network)
    units = Units(network, dead)
    for dyr in dyr_files:
        units.add_dyr(dyr)
    for rows in tables:
        units.add_table(rows)
    machines = make_machines(units.in_service(), modelling.typical_h)
    if not machines:
        raise _no_machines(network, dyr_files)
    totals["inertia read (MW·s)"] = sum(machine.energy for machine in machines)
    machines = topology.keep_island(network, machines, modelling.island)
    for machine in machines:
        check_machine(machine, modelling)
    kept = {bus.label for bus in network.buses if not bus.hidden}
    inert = {id(machine.unit) for machine in machines}
    others = [u for u in units.in_service() if id(u) not in inert and u.generator.bus in kept]
    validate(network, machines, others, units.strays)
    network.totals = totals | _account(network, machines, others)
    _note_frequency(network, modelling.frequency)
    return machines, others


def _no_machines(network: Network, dyr_files: Sequence[DyrFile]) -> InputError:
    models = sorted({data.model for dyr in dyr_files for data in dyr.having("unknown")})
    found = f" These models are not known: {listing(models)}." if models else ""
    files = f" in {listing(dyr.name for dyr in dyr_files)}" if dyr_files else ""
    return InputError(
        f"{network.name} has no synchronous generator in service with dynamic data{files}, so "
        f"there is no site.{found} Check that the files belong together, or give H in a machine "
        f"table with {option('machines')}."
    )


def _modelled(network: Network, machines: Sequence[Machine]) -> dict[str, float]:
    finite = [machine for machine in machines if not machine.infinite]
    return {
        "buses modelled": sum(not bus.hidden for bus in network.buses),
        "branches modelled": len(network.branches),
        "machines modelled": len(finite),
        "machine capacity (MVA)": sum(machine.mva for machine in finite),
        "inertia modelled (MW·s)": sum(machine.energy for machine in finite),
    }


def _account(
    network: Network, machines: Sequence[Machine], rest: Sequence[Unit]
) -> dict[str, float]:
    """The totals of what is modelled. Generators without inertia go into the account."""
    converters = [unit.generator for unit in rest if unit.converter]
    bare = [unit.generator for unit in rest if not unit.converter]
    for unit in rest:
        reason = "a converter has no inertia" if unit.converter else "has no dynamic data"
        network.skip(unit.generator.where, unit.generator.title, reason)
        if unit.governor:
            network.skip(unit.governor.where, unit.governor.title, "its generator has no inertia")
    converter_mva, bare_mva = (sum(g.mva for g in group) for group in (converters, bare))
    if converters:
        network.notes.append(
            f"No inertia comes from {counted(len(converters), 'converter')} "
            f"({converter_mva:,.0f} MVA)."
        )
    if bare:
        network.notes.append(
            f"No inertia comes from {counted(len(bare), 'generator')} without dynamic data "
            f"({bare_mva:,.0f} MVA, at bus {listing(dict.fromkeys(g.bus for g in bare), 5)})."
        )
    return {
        **_modelled(network, machines),
        "converters": len(converters),
        "converter capacity (MVA)": converter_mva,
        "generators with no dynamics": len(bare),
        "capacity with no dynamics (MVA)": bare_mva,
    }


def _note_frequency(network: Network, given: float | None) -> None:
    if given is None and network.frequency is None:
        network.notes.append(
            f"{network.name} gives no frequency, so 60 Hz is assumed; {option('frequency')} "
            "sets another."
        )
    elif given and network.frequency and given != network.frequency:
        network.notes.append(
            f"The frequency is taken as {given:g} Hz, though the file has {network.frequency:g} Hz."
        )


def frequency(network: Network, modelling: Modelling) -> float:
    return modelling.frequency or network.frequency or 60.0


def site_values(
    network: Network, machines: Sequence[Machine], modelling: Modelling
) -> tuple[Array, Array]:
    """Each site's inertia and damping on the swing model."""
    sites = operating_point.by_bus(machine for machine in machines if not machine.infinite)
    per_unit = 1 / (network.base_mva * 2 * pi * frequency(network, modelling))
    inertia = np.array([sum(2 * machine.energy for machine in site) for site in sites])
    damping = np.array([sum(m.total_damping(modelling) for m in site) for site in sites])
    for (machine, *_), total in zip(sites, damping, strict=True):
        if total <= 0:
            raise fault(
                machine.where,
                f"bus {machine.bus} has no damping, so its swings would never die out. Set "
                f"{option('damping_floor')} above zero, or give D in a machine table.",
            )
    return inertia * per_unit, damping * per_unit


def bus_details(network: Network) -> dict[Label, BusDetails]:
    return {
        bus.label: BusDetails(
            bus.name, bus.area, network.loads.get(bus.label, 0).real, bus.position
        )
        for bus in network.buses
        if not bus.hidden
    }


def reduce(
    network: Network, machines: Sequence[Machine], modelling: Modelling, origin: Origin
) -> Grid:
    """The lossless grid, with the classical stiffness beside it. Adds notes to `network`."""
    groups = operating_point.by_bus(machines)
    sites = [group for group in groups if not group[0].infinite]
    labels, n = [site[0].bus for site in sites], len(sites)
    check_size(n)
    inertia, damping = site_values(network, machines, modelling)
    if fixed := [group[0].bus for group in groups[n:]]:
        network.notes.append(
            f"An infinite bus holds the angle and the frequency at bus {listing(fixed)}. It is no "
            "site, and angles are measured from it."
        )
    # The infinite buses' node is reduced to as a site is, and then struck out.
    inner = n + bool(fixed)
    node = topology.merged_nodes(network)
    links = operating_point.linearise(network, {b: inner + i for b, i in node.items()}, groups)
    whole, resistive = reduction.lossless_laplacian(links), reduction.conductance_laplacian(links)
    try:
        laplacian, conductance = reduction.lossless_model(whole, resistive, inner)
    except np.linalg.LinAlgError:
        raise _not_synchronised(network, "its susceptances cancel") from None
    try:
        classical = reduction.classical_stiffness(links, inner)[:n, :n]
    except np.linalg.LinAlgError:
        classical = None
        network.notes.append("The admittance matrix is singular, so there is no classical model.")
    if fixed:
        moving = np.delete(np.arange(links.nodes), n)
        whole = whole[moving][:, moving]
    buses = bus_details(network)
    areas = [area for label in labels if (area := buses[label].area) is not None]
    rated = all(machine.rated for machine in machines)
    totals = network.totals | _modelled(network, machines) | {"sites": n}
    try:
        return Grid(
            laplacian[:n, :n],
            inertia,
            damping,
            labels,
            classical=classical,
            conductance=None if conductance is None else conductance[:n, :n],
            grounded=bool(fixed),
            names=[buses[label].name for label in labels],
            areas=areas if len(areas) == n else None,
            ratings=[sum(machine.mva for machine in site) for site in sites] if rated else None,
            base_mva=network.base_mva,
            frequency=frequency(network, modelling),
            name=Path(network.name).stem,
            assumptions=network.notes,
            warnings=network.warnings,
            buses=BusNetwork(whole, {b: n + node[b] for b in buses}, n, buses, network.geographic),
            inventory=Inventory(totals, tuple(network.skipped)),
            origin=origin,
        )
    except InputError as error:
        raise _not_synchronised(network, str(error).split(". ")[0]) from None


def _not_synchronised(network: Network, finding: str) -> InputError:
    voltage = {bus.label: bus.voltage for bus in network.buses}
    suspects = [
        f"{branch.where} ({branch.title})"
        for branch in network.branches
        if branch.impedance.imag < 0
        or (voltage[branch.start] / branch.ratio * voltage[branch.end].conjugate()).real < 0
    ]
    hint = (
        f"Check the negative reactances and the angles past 90° at {listing(suspects, 4)}."
        if suspects
        else "Check the reactances, and that each machine's output fits its rating."
    )
    return InputError(
        f"The network of {network.name} does not hold its machines in step: "
        f"{finding[0].lower()}{finding[1:]}. {hint}"
    )
