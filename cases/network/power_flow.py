"""The AC power flow of a network, by PYPOWER's Newton method.

Generators keep their active output and hold their bus's voltage, and one slack bus makes up the
balance. Taps and switched shunts stay as the file has them, and reactive limits are not enforced.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...models.basics.checks import Label
from ...models.basics.errors import InputError, listing, unknown
from ..files.text import counted
from . import operating_point, topology
from .equipment import NO_REACTANCE, Branch, Generator, Network
from .reduction import Phasors

# The largest mismatch at any bus, in per unit.
_TOLERANCE = 1e-8
# A file's voltage this near to a set point is that set point, rounded.
_ROUNDING = 1e-4
# Newton's method also finds solutions on the lower half of the nose curve, where no grid runs.
_LOWEST_VOLTAGE = 0.5
# A first guess at the losses, as a share of the load. The slack corrects it.
_LOSSES = 0.02


def is_solved(network: Network) -> bool:
    """Whether the voltages that the network holds are a power flow."""
    scratch = replace(network, notes=[])
    return operating_point.balances(scratch, topology.merged_nodes(scratch))


def find_bus(network: Network, label: object) -> Label:
    """The bus of this label. A bus number may be given as text."""
    buses = {str(bus.label): bus.label for bus in network.buses if not bus.hidden}
    if str(label) not in buses:
        raise unknown("bus", label, buses.values())
    return buses[str(label)]


def find_branches(
    network: Network, start: object, end: object, circuit: object = None
) -> list[Branch]:
    """The branch in service between two buses. Where there are several, `circuit` chooses.

    Two buses of a three-winding transformer name all its windings.
    """
    ends = {find_bus(network, start), find_bus(network, end)}
    stars = {bus.label for bus in network.buses if bus.hidden}
    records: dict[object, list[Branch]] = {}
    for i, branch in enumerate(network.branches):
        if branch.live and {branch.start, branch.end} <= ends | stars:
            records[branch.end if branch.end in stars else i] = []
    for i, branch in enumerate(network.branches):
        if branch.live and (key := branch.end if branch.end in stars else i) in records:
            records[key].append(branch)
    found = [
        group
        for group in records.values()
        if len(ends) == 2 and ends <= {bus for b in group for bus in (b.start, b.end)}
    ]
    if not found:
        raise InputError(f"No branch in service joins bus {start} to {end}. Check the two buses.")
    name = None if circuit is None else str(circuit).strip().upper()
    chosen = [group for group in found if name in (None, group[0].circuit.upper())]
    if len(chosen) != 1:
        ids = [group[0].circuit for group in found]
        lacking = "" if chosen else f", but by no circuit {circuit}"
        raise InputError(
            f"Bus {start} and bus {end} are joined by {counted(len(ids), 'circuit')} "
            f"({listing(ids)}){lacking}. Name one, as in {start}-{end}:{ids[0]}."
        )
    return chosen[0]


def solve(network: Network, opened: Sequence[Branch] = ()) -> None:
    """Open these branches of one island, and put the new voltages and outputs into `network`."""
    solved = is_solved(network)
    # What DC terminals and the like draw is known only from a solved case.
    others = _Flow(network).unexplained() if solved and network.unmetered else []
    rest = replace(network, branches=[b for b in network.branches if b not in opened])
    event = f" without the {listing((branch.title for branch in opened), 3)}" if opened else ""
    _drop_cut_off(rest, event)
    flow, shared = _Flow(rest, others), 0.0
    made, drawn = (power.real.sum() * network.base_mva for power in (flow.made, flow.drawn))
    failure = flow.solve(solved)
    # Cases made for optimal power flow come with a dispatch that is far from their load.
    if failure and not solved and (shared := _share_imbalance(rest)):
        flow = _Flow(rest)
        failure = flow.solve(solved)
    if failure:
        raise InputError(
            f"PYPOWER finds no power flow for {network.name}{event}: {failure}. The generators "
            f"are set to {made:,.0f} MW, for {drawn:,.0f} MW of load, and the network may be "
            "unable to carry that. Dispatch and solve the case in your own power-flow program, "
            "and give it as a file."
        )
    network.buses, network.branches = rest.buses, rest.branches
    network.generators = rest.generators
    change = flow.write(network) * network.base_mva
    network.notes.append(
        f"{'The' if solved else 'The case is unsolved, so the'} power flow{event} is solved with "
        f"PYPOWER. The slack, bus {flow.slack}, changes its output by {change:+,.1f} MW. Taps and "
        "switched shunts stay as they are, and reactive limits are not enforced."
    )
    if shared:
        network.warn(
            f"The dispatch of {network.name} has no power flow, so its generators' output is "
            f"changed by {shared * network.base_mva:+,.0f} MW to meet the load, each in proportion "
            "to its room."
        )
    if network.unmetered and not solved:
        network.notes.append(
            "That power flow leaves out the DC lines, FACTS devices and motors at bus "
            f"{listing(sorted(network.unmetered, key=str))}."
        )


def other_demand(network: Network) -> dict[Label, complex]:
    """What DC terminals and other equipment that is not modelled draw, in a solved case."""
    return dict(_Flow(network).unexplained()) if network.unmetered else {}


def _share_imbalance(network: Network) -> float:
    """Move the generators' output to the load, if their limits allow. Returns the change."""
    live = [generator for generator in network.generators if generator.live]
    load = sum(network.loads.get(bus.label, 0).real for bus in network.buses) * (1 + _LOSSES)
    lack = load - sum(generator.output.real for generator in live)

    def room(generator: Generator) -> float:
        limit = (generator.p_max or 0.0) if lack > 0 else 0.0
        return max(np.sign(lack) * (limit - generator.output.real), 0.0) * generator.live

    total = sum(map(room, live))
    if total <= abs(lack):
        return 0.0
    network.generators = [
        generator._replace(output=generator.output + lack * room(generator) / total)
        for generator in network.generators
    ]
    return float(lack)


def _drop_cut_off(network: Network, event: str) -> None:
    """An outage may cut off buses with nothing on them, but no load or generator."""
    island = topology.groups(network, network.branches)
    main = np.bincount(list(island.values())).argmax()
    used = {bus for bus, power in network.loads.items() if power} | network.unmetered
    used |= {generator.bus for generator in network.generators if generator.live}
    lost = [bus for bus, i in island.items() if i != main and bus in used]
    if lost:
        raise InputError(
            f"{network.name}{event} falls apart: bus {listing(lost)} is cut off, with load or "
            "generation. Choose another outage, or dispatch that case and give it as a file."
        )
    network.buses = [bus for bus in network.buses if island[bus.label] == main]
    network.branches = [branch for branch in network.branches if island[branch.start] == main]


class _Flow:
    """The equations V·conj(Y·V) = S on the network's nodes. `others` is drawn beside the loads."""

    def __init__(self, network: Network, others: Iterable[tuple[Label, complex]] = ()) -> None:
        self.network = network
        self.node = topology.merged_nodes(replace(network, notes=[]))
        self.size = max(self.node.values()) + 1
        self.voltage = np.zeros(self.size, complex)
        for bus in network.buses:
            self.voltage[self.node[bus.label]] = bus.voltage
        self.kind = {bus.label: bus.kind for bus in network.buses}
        live = [generator for generator in network.generators if generator.live]
        self.holders = list(filter(self._holds, live))
        self.made = self._summed((generator.bus, generator.output) for generator in live)
        self.drawn = self._summed([*network.loads.items(), *others])
        self.branches = [b for b in network.branches if abs(b.impedance.imag) >= NO_REACTANCE]
        ends = [(self.node[branch.start], self.node[branch.end]) for branch in self.branches]
        self.start, self.end = np.array(ends, np.intp).reshape(-1, 2).T
        self.series = 1 / np.array([branch.impedance for branch in self.branches], complex)
        self.ratio = np.array([branch.ratio for branch in self.branches], complex)
        shunts = list(network.shunts.items())
        for branch in network.branches:
            shunts += zip((branch.start, branch.end), branch.shunts, strict=True)
        self.admittance = self._matrix(self.series, self.ratio) + sparse.diags(self._summed(shunts))

    def _holds(self, generator: Generator) -> bool:
        return generator.live and generator.setpoint is not None and self.kind[generator.bus] > 1

    def _matrix(self, y: np.ndarray, ratio: np.ndarray) -> sparse.csr_matrix:
        values = np.r_[y / abs(ratio) ** 2, -y / ratio.conj(), -y / ratio, y]
        rows = np.r_[self.start, self.start, self.end, self.end]
        columns = np.r_[self.start, self.end, self.start, self.end]
        # PYPOWER multiplies with *, so it needs a matrix rather than an array.
        return sparse.csr_matrix((values, (rows, columns)), shape=(self.size, self.size))

    def _summed(self, values: Iterable[tuple[Label, complex]]) -> Phasors:
        total = np.zeros(self.size, complex)
        for bus, value in values:
            if bus in self.node:
                total[self.node[bus]] += value
        return total

    def _shortfall(self) -> Phasors:
        return self.voltage * (self.admittance @ self.voltage).conj() + self.drawn - self.made

    def unexplained(self) -> list[tuple[Label, complex]]:
        unmetered = sorted(self.network.unmetered & self.node.keys(), key=str)
        shortfall = self._shortfall()
        one_each = {self.node[bus]: bus for bus in unmetered}
        return [(bus, complex(-shortfall[node])) for node, bus in one_each.items()]

    @property
    def slack(self) -> Label:
        """The file's slack bus, or else that of the largest generator."""
        if not self.holders:
            raise InputError(
                f"No generator of {self.network.name} holds a voltage, so it has no power flow. "
                "Give the case a slack bus with a generator."
            )
        return max(self.holders, key=lambda g: (self.kind[g.bus] == 3, g.mva)).bus

    def _first_angles(self, slack: int) -> np.ndarray:
        """Those of a lossless flow, which follow the phase shifts."""
        weight, shift = abs(self.series), np.angle(self.ratio)
        made, drawn = self.made.real, self.drawn.real
        # What covers the losses would otherwise flow to the slack, over lines too weak for it.
        power = made - drawn * (made.sum() / drawn.sum() if 0 < drawn.sum() < made.sum() else 1)
        np.add.at(power, np.r_[self.start, self.end], np.r_[weight * shift, -weight * shift])
        free, angle = np.arange(self.size) != slack, np.zeros(self.size)
        laplacian = self._matrix(weight, np.ones_like(weight))
        angle[free] = spsolve(laplacian[free][:, free], power[free])
        return angle

    def solve(self, solved: bool) -> str | None:
        """Returns why it failed, if it did.

        In a solved case, generators hold the voltages that they had, else their set points.
        """
        from pypower.newtonpf import newtonpf
        from pypower.ppoption import ppoption

        slack = self.node[self.slack]
        magnitude = abs(self.voltage) if solved else np.ones(self.size)
        for generator in self.holders:
            node, setpoint = self.node[generator.bus], generator.setpoint or 1.0
            if not solved or abs(magnitude[node] - setpoint) < _ROUNDING:
                magnitude[node] = setpoint
        if self.size == 1:
            self.voltage = magnitude.astype(complex)
            return None
        held = np.unique([self.node[generator.bus] for generator in self.holders])
        kinds = [slack], held[held != slack], np.setdiff1d(np.arange(self.size), held)
        options = ppoption(VERBOSE=0, PF_TOL=_TOLERANCE, PF_MAX_IT=30)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            angle = np.angle(self.voltage) if solved else self._first_angles(slack)
            first, power = magnitude * np.exp(1j * angle), self.made - self.drawn
            self.voltage, converged, _ = newtonpf(self.admittance, power, first, *kinds, options)
        if not converged:
            return "Newton's method does not converge"
        lowest = min(self.node, key=lambda bus: abs(self.voltage[self.node[bus]]))
        collapsed = abs(self.voltage[self.node[lowest]]) < _LOWEST_VOLTAGE
        return f"the voltage collapses at bus {lowest}" if collapsed else None

    def write(self, network: Network) -> float:
        """Those that hold a bus share what it lacks, by rating. Returns the slack's change."""
        lacking, slack = self._shortfall(), self.node[self.slack]
        rating = self._summed((generator.bus, generator.mva) for generator in self.holders).real
        for i, generator in enumerate(network.generators):
            if self._holds(generator):
                node = self.node[generator.bus]
                share = complex(lacking[node] * generator.mva / rating[node])
                change = share if node == slack else 1j * share.imag
                network.generators[i] = generator._replace(output=generator.output + change)
        network.buses = [
            bus._replace(voltage=complex(self.voltage[self.node[bus.label]]))
            for bus in network.buses
        ]
        return float(lacking[slack].real)
