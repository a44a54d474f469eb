"""A check of the user's derivatives against central differences."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...models.basics.checks import Array, Label
from ...models.basics.functions import Checked

_STEP = 1e-5
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class DerivativeCheck:
    """The entry that is furthest from its finite difference: its callback, buses and values."""

    callback: str
    entry: tuple[Label, ...]
    given: float
    estimate: float
    error: float

    @property
    def ok(self) -> bool:
        """Whether every entry agrees to a relative 1e-4."""
        return self.error <= _TOLERANCE

    def __str__(self) -> str:
        where = " and ".join(f"bus {label}" for label in self.entry)
        return (
            f"The derivatives {'agree' if self.ok else 'disagree'} with finite differences. The "
            f"worst entry is the {self.callback} at {where}: {self.given:.8g} given, "
            f"{self.estimate:.8g} estimated (relative error {self.error:.1e})."
        )


def check_derivatives(calls: Mapping[str, Checked], x: Array, size: Array) -> DerivativeCheck:
    """Compare each derivative among the user's functions with differences of its primal.

    `size` is the scale of each entry of x.
    """
    found = []
    for name, derivative in calls.items():
        if (primal := derivative.primal) is None:
            continue
        given, value = derivative(x), primal(x)
        columns = [(primal(x + h) - primal(x - h)) / h.sum() for h in np.diag(_STEP * size)]
        estimate = np.stack(columns, axis=-1) / 2
        # Differences cannot resolve an entry that is tiny beside the function's own value.
        level = np.abs(value) + 1e-3 * np.abs(value).max()
        noise = np.maximum(1e-3 * np.multiply.outer(level, 1 / size), np.finfo(float).tiny)
        error = np.abs(given - estimate) / np.maximum(np.abs(estimate), noise)
        at = np.unravel_index(error.argmax(), error.shape)
        entry = tuple(axis[i] for axis, i in zip(derivative.axes, at, strict=True))
        found.append(
            DerivativeCheck(name, entry, float(given[at]), float(estimate[at]), float(error[at]))
        )
    # A wrong gradient makes a right Hessian look wrong, so the first fault is the one to name.
    return next((check for check in found if not check.ok), max(found, key=lambda c: c.error))
