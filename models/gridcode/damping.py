"""The damping ratios of a grid's modes with an allocation, and their derivatives."""

from math import pi
from typing import Any

import numpy as np
from scipy import linalg

from ..basics.checks import Array
from ..decisions.decision import Decision
from ..decisions.feedback import Closed, Loop
from ..systems.modes import SLOW_GROWTH
from ..systems.ports import System
from .transient.shifted import Shifted, compressed

# The frequencies in Hz between which a mode's damping is limited.
BAND, ANY_BAND = (0.1, 2.5), (1e-9, 1e9)
# A mode just outside the band still counts in `graded`, as better damped by this many times its
# relative distance. Otherwise a limit would jump as a mode crossed the edge.
_RAMP = 10.0
# A device with a rating below this, per unit, is a solver's rounding and is not built.
_UNBUILT = 1e-6
_ROUNDING = 1e-8


def eigenvalues(closed: Closed) -> Any:
    """One of each conjugate pair, without the mode that an unbuilt device has all to itself."""
    values = linalg.eigvals(closed.a)
    unbuilt = np.flatnonzero(np.abs(closed.gain[closed.loop.power]) < _UNBUILT)
    for own in closed.loop.own_modes(unbuilt):
        values = np.delete(values, np.abs(values - own).argmin())
    return values[values.imag >= 0]


def modes(system: System, decision: Decision, x: Array) -> Any:
    """The `eigenvalues` of a system with an allocation."""
    return eigenvalues(decision.loop(system, x != decision.base).close(x))


def ratios(values: Any) -> Array:
    """ζ = −Re λ/|λ|."""
    return -values.real / np.abs(values)


def band_of(system: System) -> tuple[float, float]:
    """Without a power base the unit of time is the user's, and every oscillation counts."""
    return BAND if system.physical else ANY_BAND


def least_damped(values: Any, band: tuple[float, float] = BAND) -> complex | None:
    """The least damped mode in the band, if it has one."""
    inside = values[(values.imag >= 2 * pi * band[0]) & (values.imag <= 2 * pi * band[1])]
    return complex(inside[ratios(inside).argmin()]) if len(inside) else None


def growing(values: Any) -> complex | None:
    """The fastest mode that makes the grid unstable, if one does."""
    bad = values[values.real > np.where(np.abs(values.imag) > _ROUNDING, _ROUNDING, SLOW_GROWTH)]
    return complex(bad[bad.real.argmax()]) if len(bad) else None


def graded(values: Any, band: tuple[float, float] = BAND) -> tuple[Array, Any]:
    """Each oscillation's damping ratio, raised if it is outside the band, and the w in Re(w·dλ)."""
    low, high = 2 * pi * np.array(band)
    below, above = np.maximum(1 - values.imag / low, 0), np.maximum(values.imag / high - 1, 0)
    by_speed = _RAMP * ((above > 0) / high - (below > 0) / low)
    by_real = -(values.imag**2) / np.abs(values) ** 3
    by_imag = values.real * values.imag / np.abs(values) ** 3 + by_speed
    return ratios(values) + _RAMP * (below + above), by_real - 1j * by_imag


def slopes(loop: Loop, x: Array, values: Any) -> Any:
    """∂λ/∂x of these eigenvalues: ∂λ/∂K = (wᵀ·into)·(out·v)/(wᵀv), where wᵀ·a = λ·wᵀ, a·v = λ·v.

    The vectors come by inverse iteration, from just beside each eigenvalue.
    """
    closed = loop.close(x)
    shifted = Shifted(compressed(closed.a), values * (1 + 1e-9))
    # Any start will do that no symmetry of the grid makes blind to a mode.
    start = np.cos(np.arange(len(closed.a)) ** 2)
    right, left = (side.solve(side.solve(start)) for side in (shifted, shifted.transposed()))
    by_gain = (left @ closed.into) * (right @ closed.out.T) / (left * right).sum(axis=1)[:, None]
    return loop.to_amounts(by_gain.real) + 1j * loop.to_amounts(by_gain.imag)
