"""The RAW and DYR files that a grid was read from, kept for the simulator and for export."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...models.basics.checks import Label
from ...models.basics.errors import InputError
from ...models.grid import Grid
from ..files.text import FilePath, Source, decode, read_bytes
from ..network import power_flow, topology
from ..network.equipment import Branch, Network
from .layout import RawFile
from .raw import make_network
from .records import read_records


class File(NamedTuple):
    path: Path
    data: bytes

    @property
    def source(self) -> Source:
        return decode(self.path, self.data)


class Solved(NamedTuple):
    """One island at its exact power flow. `moved` says that this is not the state in the file."""

    network: Network
    raw: RawFile
    opened: list[Branch]
    moved: bool


@dataclass(frozen=True)
class PsseFiles:
    """The files as they were read, and the changes to them.

    `retired` holds (bus, id) of machines, and `outages` (from, to, circuit or None) of branches.
    """

    raw: File = field(repr=False)
    dyr: tuple[File, ...] = field(repr=False)
    retired: tuple[tuple[Label, str], ...] = ()
    outages: tuple[tuple[Label, Label, str | None], ...] = ()

    @classmethod
    def read(cls, raw: FilePath, dyr: Iterable[FilePath]) -> "PsseFiles":
        first, *rest = (File(Path(p).absolute(), read_bytes(Path(p))) for p in (raw, *dyr))
        return cls(first, tuple(rest))

    def solved(self, bus: Label) -> Solved:
        """The island of this bus, after the outages. Its notes tell where the state moved."""
        raw = read_records(self.raw.source)
        network = make_network(raw)
        topology.drop_out_of_service(network)
        island = topology.groups(network, network.branches)
        topology.keep_buses(network, {b for b in island if island[b] == island[bus]})
        opened: list[Branch] = []
        for outage in self.outages:
            opened += power_flow.find_branches(network, *outage)
            # A later outage between the same buses means one of the circuits that are left.
            network.branches = [b._replace(live=b not in opened) for b in network.branches]
        network.branches = [branch._replace(live=True) for branch in network.branches]
        moved = bool(opened) or not power_flow.is_solved(network)
        network.notes.clear()
        given = {bus.label: bus.voltage for bus in network.buses}
        power_flow.solve(network, opened)
        if not moved and max(abs(bus.voltage - given[bus.label]) for bus in network.buses) < 0.01:
            network.notes.clear()
        return Solved(network, raw, opened, moved)


def files_of(grid: Grid, user: str, error: type[InputError] = InputError) -> PsseFiles:
    """The grid's files, or the error that says why `user` needs them."""
    files: PsseFiles | None = grid.origin.files if grid.origin else None
    if files is None:
        raise error(
            f"{user} needs a grid that was read from a RAW file, with all its machines in DYR "
            f"files, and {grid.name or 'this grid'} was not. Load the case from those files, with "
            "no machine table and no typical H."
        )
    return files
