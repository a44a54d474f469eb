"""A network as every reader delivers it: per unit on the system base, under the user's labels."""

import logging
from cmath import inf, isfinite
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.inventory import Skipped
from ..files.text import fault
from ..machines.data import MachineData

# A reactance below this, in per unit, joins its two buses into one.
NO_REACTANCE = 1e-9

log = logging.getLogger("gridinertia")


@contextmanager
def silenced() -> Iterator[None]:
    """For reading a case again, whose warnings have been given once."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


class Bus(NamedTuple):
    label: Label
    voltage: complex
    live: bool
    where: str
    name: str = ""
    area: Label | None = None
    # A transformer's star point, or another node that the user has no number for.
    hidden: bool = False
    # In a power flow: 1 for a given P and Q, 2 for a given P and |V|, and 3 for the slack.
    kind: int = 1
    position: tuple[float, float] | None = None


class Branch(NamedTuple):
    """A series impedance, behind an ideal transformer of complex `ratio` at its start."""

    start: Label
    end: Label
    impedance: complex
    ratio: complex
    live: bool
    where: str
    kind: str = "branch"
    circuit: str = "1"
    # Admittances to earth at the start and the end, as those buses see them.
    shunts: tuple[complex, complex] = (0, 0)

    @property
    def title(self) -> str:
        return f"{self.kind} from bus {self.start} to {self.end}"

    def with_shunts(self, start: complex, end: complex) -> "Branch":
        """The branch with these admittances at the two ends of its impedance."""
        _check(self.where, "ratio", self.ratio if self.live else 1, 1e-6)
        return self._replace(shunts=(start / abs(self.ratio) ** 2, end)) if self.live else self


class Generator(NamedTuple):
    """`mva` is the machine base, and `reactance`, `resistance` and `step_up` are on it."""

    bus: Label
    id: str
    output: complex
    mva: float
    live: bool
    where: str
    # The larger of its active and reactive limits in MVA, where the file has real ones.
    capacity: float | None = None
    reactance: float | None = None
    step_up: float = 0.0
    converter: bool = False
    # Whether `mva` is a true rating, and whether this stands for a grid of unlimited size.
    rated: bool = True
    infinite: bool = False
    # The voltage that it holds, at the bus `regulated` if that is not its own.
    setpoint: float | None = None
    regulated: Label | None = None
    # The bus by which dynamic data knows it, where open breakers have moved it to another.
    filed_at: Label | None = None
    resistance: float = 0.0
    # On the system base, like its output.
    p_max: float | None = None
    q_limits: tuple[float, float] = (-inf, inf)
    # PSS/E's BASLOD: 1 if its governor may only lower its output, and 2 if it may not move it.
    baseload: int = 0

    @property
    def title(self) -> str:
        return f"generator {self.id} at bus {self.bus}"


class Load(NamedTuple):
    """One load record in service: its part of `Network.loads`, and the groups that it is in."""

    bus: Label
    id: str
    power: complex
    area: Label | None = None
    zone: int | None = None
    owner: int | None = None


@dataclass
class Network:
    """What a network file holds.

    `loads` is the power that the load records draw at each bus, at the file's voltage, and `shunts`
    the admittance to earth there. `unmetered` holds the buses that also draw an amount that we do
    not compute (DC terminals).
    """

    name: str
    base_mva: float
    frequency: float | None
    # Whether generators have ids of their own, rather than their positions at the bus.
    has_ids: bool = False
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    loads: dict[Label, complex] = field(default_factory=dict)
    shunts: dict[Label, complex] = field(default_factory=dict)
    unmetered: set[Label] = field(default_factory=set)
    totals: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    # Whether the buses' positions are (longitude, latitude) in degrees, rather than (x, y).
    geographic: bool = False
    # The loads one by one, where the file has them so, and the DYR records of their models.
    load_records: list[Load] = field(default_factory=list)
    load_models: list[MachineData] = field(default_factory=list)
    area_names: dict[Label, str] = field(default_factory=dict)

    @property
    def demand(self) -> dict[Label, float]:
        """The active power that loads and all shunts draw at each bus."""
        conductance = {bus.label: self.shunts.get(bus.label, 0).real for bus in self.buses}
        for branch in self.branches:
            if branch.live:
                conductance[branch.start] += branch.shunts[0].real
                conductance[branch.end] += branch.shunts[1].real
        return {
            label: self.loads.get(label, 0).real + conductance[label] * abs(voltage) ** 2
            for label, voltage, *_ in self.buses
        }

    def add_load(self, bus: Label, power: complex) -> None:
        if power:
            self.loads[bus] = self.loads.get(bus, 0) + power

    def add_shunt(self, bus: Label, admittance: complex) -> None:
        if admittance:
            self.shunts[bus] = self.shunts.get(bus, 0) + admittance

    def add_branch(self, branch: Branch, *closed: bool) -> None:
        """Add a branch, given whether it is closed at its start and at its end."""
        self.branches.append(branch._replace(live=branch.live and all(closed)))
        if branch.live and sum(closed) == 1:
            # Open at one end, it still draws its charging current at the other.
            _check(branch.where, "ratio", branch.ratio, 1e-6)
            square = abs(branch.ratio) ** 2
            start, end = branch.shunts[0] * square, branch.shunts[1]
            near, far = (start, end) if closed[0] else (end, start)
            drawn = near + far / (1 + branch.impedance * far or 1)
            self.add_shunt(*((branch.start, drawn / square) if closed[0] else (branch.end, drawn)))

    def warn(self, text: str) -> None:
        """Tell of a doubtful value, a skipped model or a guess that changes the grid."""
        if text not in self.warnings:
            self.warnings.append(text)
            log.warning(text)

    def skip(self, where: str, record: str, reason: str) -> None:
        self.skipped.append(Skipped(where, record, reason))

    def add_unmodelled(
        self, where: str, record: str, buses: Iterable[Label], live: bool = True
    ) -> None:
        """Account for a DC line, a FACTS device or the like at these buses."""
        if not live:
            self.skip(where, record, "out of service")
            return
        self.unmetered.update(buses)
        self.skip(where, record, "adds no inertia or coupling; it counts as a load or a source")

    def add_flexible_load(self, generator: Generator) -> None:
        """Account for a load that the file writes as a generator, such as a dispatchable one."""
        if generator.live:
            self.add_load(generator.bus, -generator.output)
        self.skip(generator.where, generator.title, "is no machine, so it counts as a load")

    def doubt_default_bases(self) -> None:
        """A file without ratings has one default in every generator's MBASE."""
        if all(g.mva in (100, self.base_mva) for g in self.generators if g.rated):
            self.generators = [generator._replace(rated=False) for generator in self.generators]

    def guess_geographic(self) -> None:
        """For a file that does not say: degrees fit the globe, and a sketch has round numbers."""
        points = [bus.position for bus in self.buses if bus.position]
        fit = all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)
        fine = sum(round(x, 2) != x for x, _ in points) > len(points) / 2
        # Layout programs centre their drawings on the origin, where the globe has only sea.
        centred = all(min(axis) <= 0 <= max(axis) for axis in zip(*points, strict=True))
        self.geographic = fit and fine and not centred

    def add_star(self, legs: Sequence[Branch], voltages: Sequence[complex]) -> None:
        """Add windings that meet at one hidden bus, given the voltages at their starts.

        Files often leave the star point's voltage at its default, so Kirchhoff's law gives it.
        """
        live = [(leg, voltage) for leg, voltage in zip(legs, voltages, strict=True) if leg.live]
        for leg, _ in live:
            _check(leg.where, "ratio", leg.ratio, 1e-6)
        if len(live) == 2:
            # Their impedances to the star point may be large and opposite, so they are added.
            (first, _), (second, _) = live
            impedance = (first.impedance + second.impedance) * abs(second.ratio) ** 2
            ratio = first.ratio / second.ratio
            self.branches.append(first._replace(end=second.start, impedance=impedance, ratio=ratio))
            self.branches += [leg for leg in legs if not leg.live]
            return
        inner = [(leg.impedance, voltage / leg.ratio) for leg, voltage in live]
        direct = [voltage for z, voltage in inner if abs(z) < NO_REACTANCE]
        total = 0 if direct else sum(1 / z for z, _ in inner)
        star = sum(v / z for z, v in inner) / total if total else next(iter(direct), 1.0)
        self.buses.append(Bus(legs[0].end, star, bool(live), legs[0].where, hidden=True))
        self.branches.extend(legs)


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those between pairs of windings."""
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def _is_stated(limit: float) -> bool:
    """Files write 9999, 9900 or 100000 for 'no limit', but an equivalent may have 14,218 MW."""
    return limit < 9000 or (limit < 99_000 and not 9900 <= limit < 10_000 and limit % 1000 != 0)


def capacity(*limits: float) -> float | None:
    """The largest of the limits that a generator really has."""
    return max(filter(_is_stated, map(abs, limits)), default=None) or None


def limit(value: float, base_mva: float) -> float | None:
    """A limit in MW as per unit, if it really is one."""
    return value / base_mva if value >= 0 and _is_stated(value) else None


def check_network(network: Network) -> None:
    """Refuse numbers that no power system has, before they overflow in the reduction."""
    _check(network.name, "system base", network.base_mva, 1e-12)
    _check(network.name, "frequency", network.frequency or 1.0, 1e-12)
    for bus in network.buses:
        _check(bus.where, "voltage", bus.voltage if bus.live else 0)
        _check(bus.where, "load", network.loads.get(bus.label, 0))
        _check(bus.where, "shunt", network.shunts.get(bus.label, 0))
    for branch in network.branches:
        if branch.live:
            for shunt in branch.shunts:
                _check(branch.where, "shunt", shunt)
            _check(branch.where, "impedance", branch.impedance)
            _check(branch.where, "ratio", branch.ratio, 1e-6)
    for generator in network.generators:
        if generator.live:
            _check(generator.where, "output", generator.output)
            _check(generator.where, "machine base", generator.mva, 1e-12)


def _check(where: str, name: str, value: complex, least: float = 0.0) -> None:
    if not (isfinite(value) and least <= max(abs(value.real), abs(value.imag)) < 1e12):
        shown = f"{value:g}" if value.imag else f"{value.real:g}"
        raise fault(where, f"the {name} is {shown}, which cannot be right. Correct it.")
