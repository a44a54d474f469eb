"""The measure seam: values that depend on x, and their derivatives."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .basics.checks import Array
from .basics.errors import InputError


class Measure(ABC):
    """One output for each of `names`. Any call raises UnstableError where the grid is unstable.

    `rows` picks outputs, as an index array or a slice. `own` is False for the user's callbacks.
    """

    names: tuple[Any, ...]
    own, has_hessian = True, False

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

    def fresh(self, free: Any = None) -> "Measure":
        """A copy that remembers no point, so that no start depends on another.

        Derivatives by the entries of x outside the mask `free` will not be used, and may be zero.
        """
        return self

    def direct(self) -> "Measure":
        """The same outputs by a path that shares no iteration or approximation with this one."""
        return self.fresh()

    def leading(self) -> Array | None:
        """The w of a term Σ wᵢ/(xᵢ + offsetᵢ) that leads the cost, if it is known beforehand."""
        return None
