"""The network before reduction, kept so that an event at any bus can be carried to the sites."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .basics.checks import Array, Label


@dataclass(frozen=True, eq=False)
class BusNetwork:
    """The sparse lossless Laplacian over the sites' internal nodes, then the buses' nodes.

    `node` maps each bus of the file to its row. Buses joined by a branch without impedance share
    a row. Rows below `sites` are the internal nodes, in site order.
    """

    laplacian: sparse.csr_array
    node: Mapping[Label, int]
    sites: int

    def shares(self, bus: Label) -> Array:
        """How a step of power at `bus` falls on the sites at first: a = −L_sb·L_bb⁻¹·e_bus."""
        from scipy.sparse.linalg import spsolve

        n = self.sites
        unit = np.zeros(self.laplacian.shape[0])
        unit[self.node[bus]] = 1.0
        angles = spsolve(self.laplacian[n:, n:].tocsc(), unit[n:])
        return np.asarray(unit[:n] - self.laplacian[:n, n:] @ np.atleast_1d(angles))
