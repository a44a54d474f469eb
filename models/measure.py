"""The measure seam: values that depend on x, and their derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .basics.checks import Array
from .basics.errors import InputError


class Measure(ABC):
    """One output for each of `names`. Any call raises UnstableError where the grid is unstable.

    `rows` picks outputs, as an index array or a slice. `own` is False for the user's callbacks.
    With `quick_hessian`, the Hessian near the last point takes no longer than a few gradients.
    `approximate` values may be off by 1e-4, and may not show that the grid is unstable.
    `dear` ones take nonlinear runs, so a solver works on a local model of them instead.
    """

    names: tuple[Any, ...]
    own, has_hessian, approximate, dear = True, False, False, False

    @property
    def quick_hessian(self) -> bool:
        return False

    @abstractmethod
    def values(self, x: Array, rows: Any = None) -> Array:
        """The chosen outputs, or all of them."""

    @abstractmethod
    def jacobian(self, x: Array, rows: Any) -> Array:
        """The gradient of each chosen output, as a row."""

    def gradient(self, x: Array, mix: Array) -> Array:
        """The gradient of mixᵀ·values."""
        rows = np.flatnonzero(mix)
        return mix[rows] @ self.jacobian(x, rows)

    def hessian(self, x: Array, mix: Array) -> Array:
        """The Hessian of mixᵀ·values, where `has_hessian`."""
        raise InputError("This cost has no second derivatives. Give a hessian callback.")

    def rivals(self, values: Array, held: Any) -> Any:
        """A mask of the outputs that a local model must follow. Those `held` stay while near."""
        return np.ones(len(values), bool)

    def fresh(self, free: Any = None) -> "Measure":
        """A copy that remembers no point, so that no start depends on another.

        Derivatives by the entries of x outside the mask `free` will not be used, and may be zero.
        """
        return self

    def rough(self, free: Any = None) -> "Measure":
        """As `fresh`, but good only to 1e-5, and its gradient to 1e-3, where that is quicker."""
        return self.fresh(free)

    def direct(self) -> "Measure":
        """The same outputs by a path that shares no iteration or approximation with this one."""
        return self.fresh()

    def leading(self) -> Array | None:
        """The w of a term Σ wᵢ/(xᵢ + offsetᵢ) that leads the cost, if it is known beforehand."""
        return None


class Stack(Measure):
    """The outputs of several measures, one after another. Each is asked only for what is wanted."""

    def __init__(self, parts: Sequence[Measure], names: Sequence[Any] | None = None) -> None:
        self.parts = tuple(parts)
        self.names = tuple(names or (name for part in parts for name in part.names))
        self.own = all(part.own for part in parts)
        self.has_hessian = all(part.has_hessian for part in parts)
        self.approximate = any(part.approximate for part in parts)
        self.dear = any(part.dear for part in parts)
        self._ends = np.cumsum([len(part.names) for part in parts])

    @property
    def quick_hessian(self) -> bool:
        return all(part.quick_hessian for part in self.parts)

    def _gathered(self, ask: Callable[[Measure, Any], Array], rows: Any, *shape: int) -> Array:
        rows = np.arange(len(self.names))[slice(None) if rows is None else rows]
        result = np.zeros((len(rows), *shape))
        for part, end in zip(self.parts, self._ends, strict=True):
            first = end - len(part.names)
            if (own := (rows >= first) & (rows < end)).any():
                result[own] = ask(part, rows[own] - first)
        return result

    def _mixed(self, mix: Array) -> list[tuple[Measure, Array]]:
        shares = zip(self.parts, np.split(mix, self._ends[:-1]), strict=True)
        return [(part, share) for part, share in shares if share.any()]

    def values(self, x: Array, rows: Any = None) -> Array:
        return self._gathered(lambda part, own: part.values(x, own), rows)

    def jacobian(self, x: Array, rows: Any) -> Array:
        return self._gathered(lambda part, own: part.jacobian(x, own), rows, len(x))

    def gradient(self, x: Array, mix: Array) -> Array:
        return sum((part.gradient(x, share) for part, share in self._mixed(mix)), np.zeros(len(x)))

    def hessian(self, x: Array, mix: Array) -> Array:
        zero = np.zeros((len(x), len(x)))
        return sum((part.hessian(x, share) for part, share in self._mixed(mix)), zero)

    def fresh(self, free: Any = None) -> "Stack":
        return Stack([part.fresh(free) for part in self.parts], self.names)

    def direct(self) -> "Stack":
        return Stack([part.direct() for part in self.parts], self.names)


def stacked(parts: Sequence[Measure]) -> Measure:
    """The parts as one measure."""
    return parts[0] if len(parts) == 1 else Stack(parts)


class Unused(Measure):
    """Stands in for outputs that a solve has no use for."""

    has_hessian = True

    def __init__(self, names: tuple[Any, ...]) -> None:
        self.names = names

    def values(self, x: Array, rows: Any = None) -> Array:
        return np.ones(len(self.names))[slice(None) if rows is None else rows]

    def jacobian(self, x: Array, rows: Any) -> Array:
        return np.zeros((len(self.names), len(x)))[rows]

    def hessian(self, x: Array, mix: Array) -> Array:
        return np.zeros((len(x), len(x)))
