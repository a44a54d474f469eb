"""Checks on numbers and arrays, made once where they enter."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, listing

Array = NDArray[np.float64]
Label = int | str

# Relative size below which an asymmetry, a row sum or an eigenvalue counts as rounding.
ROUNDING = 1e-9


def frozen(values: Any) -> Array:
    """A read-only copy, in double precision."""
    array = np.array(values, dtype=float, order="C")
    array.setflags(write=False)
    return array


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """A finite number that is not negative, nor zero if `positive`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if result < 0 or (positive and result == 0):
        state = "negative" if result < 0 else "zero"
        need = "above zero" if positive else "zero or more"
        raise InputError(f"{name} is {state} ({result:g}); it must be {need}.")
    return result


def whole(name: str, value: Any, least: int = 0) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def floats(name: str, values: Any) -> Array:
    """Real numbers of any shape, dense or sparse, as a read-only dense array."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    try:
        if np.iscomplexobj(values):
            raise TypeError("it has complex entries")
        return frozen(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None


def vector(
    name: str,
    values: Any,
    labels: Sequence[Label],
    *,
    positive: bool = False,
    infinite: bool = False,
) -> Array:
    """One number per bus, none negative; zero unless `positive`, and +inf only if `infinite`."""
    array = floats(name, values)
    if array.shape != (len(labels),):
        found = f"{array.size} values" if array.ndim == 1 else f"shape {array.shape}"
        raise InputError(
            f"{name} has {found}, but the grid has {len(labels)} sites. Give one value per site."
        )
    faults = [("NaN", np.isnan(array)), ("negative", array < 0)]
    if not infinite:
        faults.append(("infinite", np.isinf(array)))
    if positive:
        faults.append(("zero", array == 0))
    for state, bad in faults:
        if bad.any():
            buses = listing(labels[i] for i in np.flatnonzero(bad).tolist())
            need = "above zero" if positive else "of zero or more"
            raise InputError(f"{name} is {state} at bus {buses}. Give a finite number {need}.")
    return array


def square(name: str, values: Any, labels: Sequence[Label], *, symmetric: bool = True) -> Array:
    """A finite matrix with a row and a column for each bus."""
    matrix, n = floats(name, values), len(labels)
    if matrix.shape != (n, n):
        raise InputError(f"{name} has shape {matrix.shape}, but {n} sites need {n} by {n}.")
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{name} is NaN or infinite between bus {labels[i]} and bus {labels[j]}. "
            "Give a finite number."
        )
    noise = ROUNDING * np.abs(matrix).max()
    if symmetric:
        i, j = divmod(int(np.abs(matrix - matrix.T).argmax()), n)
        if abs(matrix[i, j] - matrix[j, i]) > noise:
            raise InputError(
                f"{name} is not symmetric: it has {matrix[i, j]:.10g} from bus {labels[i]} to bus "
                f"{labels[j]}, but {matrix[j, i]:.10g} back. Make the two equal."
            )
        matrix = (matrix + matrix.T) / 2
    return matrix


def coupling(name: str, values: Any, labels: Sequence[Label], *, symmetric: bool = True) -> Array:
    """A finite square matrix whose rows sum to zero, with its rounding errors removed."""
    matrix = square(name, values, labels, symmetric=symmetric)
    sums = matrix.sum(axis=1)
    i = int(np.abs(sums).argmax())
    if abs(sums[i]) > ROUNDING * np.abs(matrix).max() * math.sqrt(len(labels)):
        raise InputError(
            f"Each row of {name} must sum to zero (only angle differences count), but that of "
            f"bus {labels[i]} sums to {sums[i]:g}. Set the diagonal to minus the rest of its row."
        )
    # Rebuilding the diagonal from the rest is idempotent, so a saved grid loads bit for bit.
    matrix = matrix.copy()
    np.fill_diagonal(matrix, 0.0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return frozen(matrix)
