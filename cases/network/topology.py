"""Which buses make up the grid: equipment in service, islands, and buses joined into one."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing, unknown
from ..files.text import counted, option
from ..machines.machine import Machine
from .equipment import NO_REACTANCE, Branch, Network


def drop_out_of_service(network: Network) -> None:
    """Keep only the buses and branches that carry power, and account for the rest."""
    dead = {bus.label for bus in network.buses if not bus.live}
    for bus in network.buses:
        if not bus.live and not bus.hidden:
            network.skip(bus.where, f"bus {bus.label}", "isolated or out of service")
    network.buses = [bus for bus in network.buses if bus.live]
    branches = []
    for branch in network.branches:
        if not branch.live:
            network.skip(branch.where, branch.title, "out of service")
        elif branch.start in dead or branch.end in dead:
            network.skip(branch.where, branch.title, "ends at an isolated bus")
        else:
            branches.append(branch)
    network.branches = branches
    for i, generator in enumerate(network.generators):
        if not generator.live or generator.bus in dead:
            reason = "at an isolated bus" if generator.live else "out of service"
            network.skip(generator.where, generator.title, reason)
            network.generators[i] = generator._replace(live=False)
    lost = sum(skipped.reason == "at an isolated bus" for skipped in network.skipped)
    if lost:
        network.notes.append(
            f"Left out: {counted(lost, 'generator')} in service at buses that the file marks "
            "as isolated."
        )


def groups(network: Network, branches: Iterable[Branch]) -> dict[Label, int]:
    """For each bus, the number of the group that these branches join it to."""
    position = {bus.label: i for i, bus in enumerate(network.buses)}
    ends = np.array([(position[b.start], position[b.end]) for b in branches], int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(position),) * 2)
    numbers = connected_components(graph, directed=False)[1]
    return dict(zip(position, numbers.tolist(), strict=True))


def merged_nodes(network: Network) -> dict[Label, int]:
    """Each bus's node. Buses joined by a branch without reactance share one."""
    ties = [branch for branch in network.branches if abs(branch.impedance.imag) < NO_REACTANCE]
    if ties:
        network.notes.append(
            f"The buses at the ends of {counted(len(ties), 'branch')} without reactance are "
            "merged, so that they share one angle."
        )
    return groups(network, ties)


def keep_island(
    network: Network, machines: Sequence[Machine], choice: Label | None
) -> list[Machine]:
    """Cut the network down to one island, and return its machines."""
    island = groups(network, network.branches)
    members: dict[int, list[Label]] = {}
    for bus in network.buses:
        if not bus.hidden:
            members.setdefault(island[bus.label], []).append(bus.label)
    count = Counter(island[machine.bus] for machine in machines if not machine.infinite)
    energy = dict.fromkeys(island.values(), 0.0)
    for machine in machines:
        energy[island[machine.bus]] += machine.energy
    ranked = sorted(count, key=lambda i: (-len(members[i]), -energy[i], i))

    def describe(i: int) -> str:
        return (
            f"the island of bus {members[i][0]} ({counted(len(members[i]), 'bus')}, "
            f"{counted(count[i], 'machine')}, {energy[i]:,.0f} MW·s)"
        )

    if choice is None and len(ranked) > 1:
        raise InputError(
            f"{network.name} has {len(ranked)} islands with machines, which do not swing "
            f"together: {listing(map(describe, ranked))}. Choose one with {option('island')}: "
            "'largest', or any bus in it."
        )
    kept = ranked[0]
    if choice is not None and str(choice).lower() != "largest":
        found = next((label for label in island if str(label) == str(choice)), None)
        if found is None:
            raise unknown("island (a bus in service, or 'largest')", choice, ["largest", *island])
        kept = island[found]
        if kept not in count:
            raise InputError(
                f"The island of bus {found} has no machine with inertia. "
                f"Choose from: {listing(map(describe, ranked))}."
            )
    if len(ranked) > 1:
        others = listing(describe(i) for i in ranked if i != kept)
        network.notes.append(f"Only {describe(kept)} is modelled. Left out: {others}.")
    idle = [label for i, labels in members.items() if i not in count for label in labels]
    if idle:
        network.notes.append(
            f"Left out: {counted(len(idle), 'bus')} with no path to any machine ({listing(idle)})."
        )
    keep_buses(network, {label for label, i in island.items() if i == kept})
    return [machine for machine in machines if island[machine.bus] == kept]


def keep_buses(network: Network, kept: set[Label]) -> None:
    """Cut the network down to these buses, which no branch may join to the rest."""
    reason = "not connected to the island that is modelled"
    for bus in network.buses:
        if bus.label not in kept and not bus.hidden:
            network.skip(bus.where, f"bus {bus.label}", reason)
    for branch in network.branches:
        if branch.start not in kept:
            network.skip(branch.where, branch.title, reason)
    for i, generator in enumerate(network.generators):
        if generator.live and generator.bus not in kept:
            network.skip(generator.where, generator.title, reason)
            network.generators[i] = generator._replace(live=False)
    network.buses = [bus for bus in network.buses if bus.label in kept]
    network.branches = [branch for branch in network.branches if branch.start in kept]
