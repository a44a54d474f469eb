"""The user's own functions of an allocation, with a check on all that they return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .checks import Array, Label
from .errors import InputError, UnstableError

Function = Callable[[Array], Any]


@dataclass(eq=False)
class Checked:
    """`axes` has the buses along each axis of the result, which is kept for the same point.

    With no `primal` the result is a value, where +∞ means that the user's model is unstable.
    Otherwise it is a derivative of `primal`, and need not exist at such a point.
    """

    name: str
    function: Function
    axes: Sequence[Sequence[Label]] = ()
    primal: "Checked | None" = None
    _kept: tuple[bytes, Array] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"{self.name} must be a function of the allocation.")

    def __call__(self, x: Array) -> Array:
        if self.primal:
            self.primal(x)
        if self._kept is None or self._kept[0] != x.tobytes():
            self._kept = x.tobytes(), self._checked(self.function(x.copy()))
        if np.isinf(self._kept[1]).any():
            raise UnstableError(f"{self.name} is infinite there: its model is taken as unstable.")
        return self._kept[1]

    def _checked(self, result: Any) -> Array:
        shape = tuple(map(len, self.axes))
        array = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
        if array.dtype.kind not in "fiu":
            raise InputError(f"{self.name} returned {result!r:.60}, not real numbers.")
        if array.shape != shape:
            need = f"shape {shape}" if shape else "a single number"
            raise InputError(f"{self.name} returned shape {array.shape}; it must give {need}.")
        if (bad := ~np.isfinite(array) & ((array != np.inf) | bool(self.primal))).any():
            at = tuple(np.argwhere(bad)[0])
            where = " and ".join(f"bus {axis[i]}" for axis, i in zip(self.axes, at, strict=True))
            raise InputError(
                f"{self.name} returned {'NaN' if np.isnan(array[at]) else array[at]}"
                f"{' for ' if where else ''}{where}. It must give finite numbers within the "
                "bounds, but a value may be +infinity where its model is unstable."
            )
        return array.astype(float)
