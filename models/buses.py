"""The network before reduction, kept so that an event at any bus can be carried to the sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .basics.checks import Array, Label


class BusDetails(NamedTuple):
    """`load` is the active power of the bus's load records, per unit, at the solved voltage."""

    name: str = ""
    area: Label | None = None
    load: float = 0.0
    position: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class BusNetwork:
    """The sparse lossless Laplacian over the sites' internal nodes, then the buses' nodes.

    `node` maps each bus of the file to its row. Buses joined by a branch without impedance share
    a row. Rows below `sites` are the internal nodes, in site order. `details` has every bus of a
    network file. Their positions are (longitude, latitude) if `geographic`, and else (x, y).
    """

    laplacian: sparse.csr_array
    node: Mapping[Label, int]
    sites: int
    details: Mapping[Label, BusDetails] = field(default_factory=dict)
    geographic: bool = False

    @property
    def loads(self) -> dict[Label, float]:
        """The active load at each bus that draws any, per unit."""
        return {bus: details.load for bus, details in self.details.items() if details.load > 0}

    def shares(self, buses: Sequence[Label]) -> Array:
        """How a step of power at each bus falls on the sites at first: −L_sb·L_bb⁻¹·e_bus."""
        n = self.sites
        units = np.zeros((self.laplacian.shape[0], len(buses)))
        units[[self.node[bus] for bus in buses], np.arange(len(buses))] = 1.0
        angles = factorised(self.laplacian[n:, n:]).solve(units[n:])
        return np.asarray(units[:n] - self.laplacian[:n, n:] @ angles)


def factorised(matrix: Any) -> Any:
    """The sparse LU of a network's matrix. Raises LinAlgError where it is singular."""
    from scipy.sparse.linalg import splu

    try:
        return splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
