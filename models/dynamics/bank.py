"""Many units evaluated at once, each kind of unit by one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.checks import Array
from ..components.program import Kernel, Program, bound


class Batch(NamedTuple):
    """The units that share a kernel: their places in a list, and a row of each array for each."""

    kernel: Kernel
    units: np.ndarray
    nodes: np.ndarray
    constants: Array
    rests: Array


def batches(programs: Sequence[Program], nodes: Sequence[int], first: int = 0) -> list[Batch]:
    """Sort programs by their kernel. Their places count from `first`."""
    members: dict[Kernel, list[int]] = {}
    for i, program in enumerate(programs):
        members.setdefault(program.kernel, []).append(i)
    return [
        Batch(
            kernel,
            first + np.array(places),
            np.array([nodes[i] for i in places]),
            np.array([programs[i].constants[kernel.constants] for i in places]),
            np.array([programs[i].rests[kernel.places] for i in places]),
        )
        for kernel, places in members.items()
    ]


class Bank:
    """The units' share of the equations on z = (the nodes' angles, their |V|, the variables).

    `values` gives, unit after unit, the rates of its variables, its two currents and its watched
    signals. `rows` has the equation that each joins, or `size` for none, and `owners` its unit.
    `slopes` gives the derivatives of the values at `sources` by the variables at `columns`.
    A bank writes into its own arrays, so it serves one thread.
    """

    def __init__(self, groups: Sequence[Batch], nodes: int) -> None:
        count = sum(len(batch.units) for batch in groups)
        self.size = 2 * nodes + sum(len(batch.units) * batch.kernel.size for batch in groups)
        # Where each unit's variables start in z, and where its two currents are among the values.
        self.first, self.currents = np.zeros((2, count), np.intp)
        gather, rows, owners, sources, columns = [], [], [], [], []
        variable, value = 2 * nodes, 0
        for kernel, units, at, *_ in groups:
            n, height = kernel.size, kernel.size + len(kernel.outputs)
            self.first[units] = variable + n * np.arange(len(units))
            tops = value + height * np.arange(len(units))
            self.currents[units] = tops + n
            gather.append(np.c_[self.first[units, None] + np.arange(n), at, nodes + at])
            rows.append(np.c_[gather[-1], np.full((len(units), height - n - 2), self.size)])
            owners.append(np.repeat(units, height))
            sources.append(tops[:, None] + kernel.rows)
            columns.append(gather[-1][:, kernel.columns])
            variable, value = variable + n * len(units), value + height * len(units)
        self._gather, self.rows, self.owners, self.sources, self.columns = (
            np.concatenate([part.ravel() for part in parts])
            for parts in (gather, rows, owners, sources, columns)
        )
        self.mass = np.concatenate([np.tile(b.kernel.mass, len(b.units)) for b in groups])
        self.rest = np.concatenate([b.rests[:, : b.kernel.size].ravel() for b in groups])
        self._arguments, self._values = np.empty(len(self._gather)), np.empty(len(self.rows))
        self._slopes = np.empty(len(self.sources))
        pieces = (
            np.split(array, np.cumsum([part.size for part in parts])[:-1])
            for array, parts in (
                (self._arguments, gather),
                (self._values, rows),
                (self._slopes, sources),
            )
        )
        self._functions, self._jacobians = [], []
        for batch, arguments, values, slopes in zip(groups, *pieces, strict=True):
            self._functions.append(bound(batch.kernel.function, arguments, batch.constants, values))
            self._jacobians.append(bound(batch.kernel.jacobian, arguments, batch.constants, slopes))

    def values(self, z: Array) -> Array:
        z.take(self._gather, out=self._arguments, mode="clip")
        for call in self._functions:
            call()
        return self._values

    def slopes(self, z: Array) -> Array:
        z.take(self._gather, out=self._arguments, mode="clip")
        for call in self._jacobians:
            call()
        return self._slopes
