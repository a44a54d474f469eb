"""Positive semidefinite matrices over labelled buses: weights and covariances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import checks
from .checks import Array, Label
from .errors import InputError
from .labels import aligned


def is_matrix(values: Any) -> bool:
    """Whether these are rows of values, and not one value for each bus."""
    if hasattr(values, "ndim"):
        return bool(values.ndim == 2)
    return not isinstance(values, Mapping) and checks.floats("The weight", values).ndim == 2


def semidefinite(name: str, values: Any, labels: Sequence[Label]) -> Array:
    """A symmetric matrix with no negative eigenvalue. A DataFrame is put in the labels' order."""
    matrix = checks.square(name, aligned(values, labels), labels)
    spectrum, modes = np.linalg.eigh(matrix)
    if spectrum[0] < -checks.ROUNDING * np.abs(spectrum).max():
        raise InputError(
            f"{name} is not positive semidefinite: it has the eigenvalue {spectrum[0]:.3g}, "
            f"mostly at bus {labels[np.abs(modes[:, 0]).argmax()]}. Check the signs and sizes of "
            "its entries there."
        )
    return checks.frozen(matrix)


def off_diagonal(matrix: Array) -> Array | None:
    """The matrix less its diagonal, or None if nothing is left."""
    rest = matrix - np.diag(matrix.diagonal())
    return checks.frozen(rest) if rest.any() else None


def square_root(matrix: Array) -> Array:
    """The symmetric root. Rows of zeros stay exactly zero."""
    used = np.ix_(*[np.flatnonzero(matrix.diagonal())] * 2)
    spectrum, modes = np.linalg.eigh(matrix[used])
    # The root of an eigenvalue that is only rounding would be far above rounding.
    spectrum[spectrum < 1e-15 * len(spectrum) * spectrum.max(initial=0.0)] = 0.0
    root = np.zeros_like(matrix)
    root[used] = modes * np.sqrt(spectrum) @ modes.T
    return root
