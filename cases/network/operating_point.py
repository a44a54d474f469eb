"""The point to linearise at: the file's power flow, or flat voltage where that is unsolved."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.basics.errors import listing
from ..files.text import fault
from ..machines.machine import Machine
from .equipment import NO_REACTANCE, Network
from .reduction import Links, Phasors

# Shares of the generation that may go unbalanced before it is reported, or ends the trust.
_REPORTED, _UNSOLVED = 0.01, 0.25
# Files round angles and magnitudes by about this much, which across a tiny impedance is real power.
_ROUNDING = 2e-5


def site_order(bus: Label) -> tuple[bool, Label]:
    return isinstance(bus, str), bus


def by_bus(machines: Iterable[Machine]) -> list[list[Machine]]:
    """The machines of each site in order, and then those of each infinite bus."""
    groups: dict[tuple[bool, tuple[bool, Label]], list[Machine]] = {}
    for machine in machines:
        groups.setdefault((machine.infinite, site_order(machine.bus)), []).append(machine)
    return [groups[key] for key in sorted(groups)]


def linearise(
    network: Network, node: Mapping[Label, int], groups: Sequence[Sequence[Machine]]
) -> Links:
    """The branches, and each group's reactance from its internal node to its bus.

    Infinite buses never move, so they share one internal node, after those of the sites.
    """
    flat = not balances(network, node)
    branches = branch_links(network, node, max(node.values()) + 1, flat=flat)
    terminal, reactance = _terminals(network, groups)
    if flat:
        terminal = internal = np.ones_like(terminal)
    else:
        internal = _internal_voltages(network, groups, terminal, reactance)
    sites = sum(not group[0].infinite for group in groups)
    return Links(
        np.concatenate([branches.start, np.minimum(np.arange(len(groups)), sites)]),
        np.concatenate([branches.end, [node[group[0].bus] for group in groups]]),
        np.concatenate([branches.admittance, -1j / reactance]),
        np.concatenate([branches.sending, internal]),
        np.concatenate([branches.receiving, terminal]),
        branches.nodes,
    )


def machine_currents(network: Network, machines: Sequence[Machine]) -> list[complex]:
    """Each machine's conj(V)·E/(jX′), which is conj(S) + |V|²/(jX′), in a solved case."""
    groups = by_bus(machines)
    terminal, reactance = _terminals(network, groups)
    loaded = _internal_voltages(network, groups, terminal, reactance) != terminal
    currents = {
        id(m): m.unit.generator.output.conjugate() * bool(carries)
        - 1j * float(abs(voltage)) ** 2 * m.mva / (m.reactance * network.base_mva)
        for group, voltage, carries in zip(groups, terminal, loaded, strict=True)
        for m in group
    }
    return [currents[id(machine)] for machine in machines]


def _terminals(network: Network, groups: Sequence[Sequence[Machine]]) -> tuple[Phasors, Array]:
    """The voltage at each group's bus, and the parallel reactance of its machines."""
    voltage = {bus.label: bus.voltage for bus in network.buses}
    admittance = np.array([sum(m.mva / m.reactance for m in group) for group in groups])
    return np.array([voltage[g[0].bus] for g in groups], complex), network.base_mva / admittance


def _internal_voltages(
    network: Network, sites: Sequence[Sequence[Machine]], terminal: Phasors, reactance: Array
) -> Phasors:
    """E = V + jX′·conj(S/V). Past 90° from V, a machine would have no hold on its bus."""
    output = np.array([sum(m.unit.generator.output for m in site) for site in sites], complex)
    internal = terminal + 1j * reactance * (output / terminal).conj()
    beyond = np.flatnonzero((internal * terminal.conj()).real <= 0).tolist()
    for i in beyond:
        if not any(machine.assumed & {"reactance", "zx"} for machine in sites[i]):
            raise fault(
                sites[i][0].unit.generator.where,
                f"the machines at bus {sites[i][0].bus} absorb "
                f"{-output[i].imag * network.base_mva:,.0f} Mvar on a base of "
                f"{sum(machine.mva for machine in sites[i]):,.0f} MVA, which is past their limit "
                "of stability. Check their output, rating and transient reactance.",
            )
    if beyond:
        internal[beyond] = terminal[beyond]
        network.notes.append(
            f"The machines at bus {listing(sites[i][0].bus for i in beyond)} absorb more reactive "
            "power than the assumed reactance allows, so they are linearised at no load."
        )
    return internal


def branch_links(network: Network, node: Mapping[Label, int], nodes: int, *, flat: bool) -> Links:
    """The branches at the file's voltages, or else at 1 per unit with no angle across any."""
    branches = [b for b in network.branches if abs(b.impedance.imag) >= NO_REACTANCE]
    voltage = {bus.label: 1.0 if flat else bus.voltage for bus in network.buses}
    ratios = np.array([branch.ratio for branch in branches], complex)
    return Links(
        np.array([node[branch.start] for branch in branches], np.intp),
        np.array([node[branch.end] for branch in branches], np.intp),
        1 / np.array([branch.impedance for branch in branches], complex),
        np.array([voltage[b.start] for b in branches], complex) / (abs(ratios) if flat else ratios),
        np.array([voltage[branch.end] for branch in branches], complex),
        nodes,
    )


def balances(network: Network, node: Mapping[Label, int]) -> bool:
    """Whether to linearise at the file's voltages. What is amiss goes into the notes."""
    voltages = np.array([bus.voltage for bus in network.buses if not bus.hidden])
    if not (abs(voltages) > 1e-3).all():
        cause = "some buses have no voltage" if voltages.any() else "it holds no voltages"
    elif len(set(node.values())) > 1 and np.ptp(np.angle(voltages)) < 1e-12:
        cause = "all its angles are equal"
    else:
        unbalanced, generation, worst = _mismatch(network, node)
        finding = f"{unbalanced * network.base_mva:,.1f} MW do not balance, most at bus {worst}"
        if unbalanced <= _UNSOLVED * generation:
            if unbalanced > _REPORTED * generation:
                network.notes.append(
                    f"The power flow is not fully solved: {finding}. The file's voltages are "
                    "used all the same."
                )
            return True
        cause = finding
    network.notes.append(
        f"The case is unsolved ({cause}), so it is linearised at flat voltage: 1 per unit at "
        "every bus and machine, with no load and no phase shift."
    )
    return False


def _mismatch(network: Network, node: Mapping[Label, int]) -> tuple[float, float, Label]:
    """The active power unaccounted for, the generation, and the bus that is furthest out."""
    nodes = max(node.values()) + 1
    at = branch_links(network, node, nodes, flat=False)
    current = (at.admittance * (at.sending - at.receiving)).conj()
    balance, slack = np.zeros(nodes), np.zeros(nodes)
    for ends, power in ((at.start, at.sending * current), (at.end, -at.receiving * current)):
        np.add.at(balance, ends, power.real)
        np.add.at(slack, ends, _ROUNDING * abs(at.admittance))
    for bus, demand in network.demand.items():
        if bus in node:
            balance[node[bus]] += demand
    generators = [generator for generator in network.generators if generator.live]
    for generator in generators:
        balance[node[generator.bus]] -= generator.output.real
    excess = np.maximum(abs(balance) - slack, 0.0)
    excess[[node[bus] for bus in network.unmetered if bus in node]] = 0.0
    worst = max(node, key=lambda bus: excess[node[bus]])
    made = sum(abs(generator.output.real) for generator in generators)
    drawn = sum(abs(demand) for bus, demand in network.demand.items() if bus in node)
    return float(excess.sum()), max(made, drawn), worst
