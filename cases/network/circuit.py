"""From a solved network and its machines to the classical circuit."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...models.basics.checks import Array, Label
from ...models.systems.circuit import Circuit, Unit
from ...models.systems.governor import Governor
from ..machines.loads import active_exponent, load_laws
from ..machines.machine import Machine
from . import operating_point, power_flow, reduction, topology
from .equipment import Network

# An infeed below this, per unit, is the rounding of the file.
LEAST_INFEED = 1e-3


def make_circuit(
    network: Network,
    machines: Sequence[Machine],
    per_unit: float,
    damping: Sequence[float],
    governors: Sequence[Governor | None],
) -> Circuit:
    """`per_unit` turns 2·H·MBASE into inertia. Damping and governors go with the machines."""
    node = topology.merged_nodes(network)
    size = max(node.values()) + 1
    voltage, load = np.ones(size), np.zeros(size)
    for label, phasor, *_ in network.buses:
        voltage[node[label]] = abs(phasor)
        load[node[label]] += network.loads.get(label, 0).real
    currents = operating_point.machine_currents(network, machines)
    own, infinite = np.zeros((2, size), complex)
    units = []
    for machine, current, d, governor in zip(machines, currents, damping, governors, strict=True):
        bus, generator = machine.bus, machine.unit.generator
        own[node[bus]] += current
        if machine.infinite:
            infinite[node[bus]] += current
        else:
            inertia = 2 * machine.energy * per_unit
            units.append(Unit(bus, generator.id, generator.output, current, inertia, d, governor))
    units.sort(key=lambda unit: operating_point.site_order(unit.bus))
    branches = operating_point.branch_links(network, node, size, flat=False)
    return Circuit(
        {bus.label: node[bus.label] for bus in network.buses if not bus.hidden},
        (reduction.scaled_admittance(branches) + sparse.diags_array(own)).tocsr(),
        voltage,
        load,
        infinite,
        (*units, *_other_sources(network, machines)),
    )


def exponents(network: Network, circuit: Circuit, default: float) -> Array:
    """The power of |V| by which each node's active load goes, with its records where it has any."""
    beyond = np.zeros(len(circuit.load))
    for load, law in load_laws(network):
        if load.bus in circuit.node and (own := active_exponent(law)) is not None:
            beyond[circuit.node[load.bus]] += (own - default) * load.power.real
    return np.asarray(default + beyond / np.where(abs(circuit.load) > 1e-9, circuit.load, np.inf))


def _other_sources(network: Network, machines: Sequence[Machine]) -> list[Unit]:
    """Generators without inertia, DC infeeds, and loads that feed the grid."""
    taken = {(machine.bus, machine.unit.generator.id) for machine in machines}
    rest = [g for g in network.generators if g.live and (g.bus, g.id) not in taken]
    buses = {bus.label for bus in network.buses if not bus.hidden}

    def feeding(drawn: dict[Label, complex]) -> list[tuple[Label, complex]]:
        return [(b, -s) for b, s in drawn.items() if b in buses and s.real < -LEAST_INFEED]

    return [
        *(Unit(generator.bus, generator.id, generator.output) for generator in rest),
        *(Unit(bus, "DC", power) for bus, power in feeding(power_flow.other_demand(network))),
        *(Unit(bus, "LOAD", power, negative_load=True) for bus, power in feeding(network.loads)),
    ]
