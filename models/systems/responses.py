"""Time responses of x' = Ax + b + noise, exact at the samples however far apart they are."""

from math import ceil, floor, log2, log10, pi

import numpy as np
from scipy import linalg

from ..basics.checks import Array
from .modes import Complex

# Five time constants leave 0.7% of the slowest mode, and 5e-5 of its energy.
_TIME_CONSTANTS = 5.0
_SAMPLES_PER_PERIOD = 16
_FEWEST_SAMPLES_PER_PERIOD = 4
_FEWEST_SAMPLES = 1001


def default_duration(eigenvalues: Complex, samples: int) -> float:
    """Long enough for the slowest mode to die away, or for an unstable one to show.

    It is cut short where that many samples could not follow the fastest oscillation.
    """
    rate = max(abs(eigenvalues.real.max()), 1e-9 * np.abs(eigenvalues).max())
    duration = _TIME_CONSTANTS / rate
    fastest = eigenvalues.imag.max() / (2 * pi)
    if fastest > 0:
        duration = min(duration, (samples - 1) / (_FEWEST_SAMPLES_PER_PERIOD * fastest))
    digit = 10.0 ** (floor(log10(duration)) - 1)
    return ceil(duration / digit) * digit


def default_samples(eigenvalues: Complex, duration: float, most: int) -> int:
    """Enough samples, up to `most`, to draw the fastest mode smoothly."""
    wanted = _SAMPLES_PER_PERIOD * duration * np.abs(eigenvalues).max() / (2 * pi)
    # Whole thousands of intervals put the samples at round times.
    return min(max(1000 * ceil(min(wanted, most) / 1000) + 1, _FEWEST_SAMPLES), most)


def discretise(a: Array, b: Array, interval: float) -> tuple[Array, Array]:
    """Φ and γ in x(t + h) = Φ·x(t) + γ, for x' = Ax + b: the blocks of exp([[A, b], [0, 0]]·h)."""
    size = np.abs(b).max() or 1.0
    whole = np.zeros((len(a) + 1, len(a) + 1))
    whole[:-1, :-1], whole[:-1, -1] = a, b / size
    whole = linalg.expm(whole * interval)
    return np.ascontiguousarray(whole[:-1, :-1]), whole[:-1, -1] * size


def noise_covariance(a: Array, intensity: Array, interval: float) -> Array:
    """Q(h) = ∫₀ʰ exp(At)·intensity·exp(Aᵀt) dt: what white noise adds in one interval.

    A series gives Q on a short interval, and Q(2h) = Q(h) + Φ·Q(h)·Φᵀ doubles it. Van Loan's
    block exponential would cost eight times as much, and overflows at heavily damped sites.
    """
    a, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
    doublings = max(0, ceil(log2(2 * interval * linalg.norm(a, 1))))
    short = a * (interval / 2**doublings)
    term = intensity / np.outer(scale, scale) * (interval / 2**doublings)
    covariance, order = term.copy(), 1
    while np.abs(term).max() > np.finfo(float).eps * np.abs(covariance).max():
        order += 1
        term = short @ term / order
        term = term + term.T
        covariance += term
    transition = linalg.expm(short)
    for _ in range(doublings):
        covariance += transition @ covariance @ transition.T
        transition = transition @ transition
    return covariance * np.outer(scale, scale)


def draw(covariance: Array, count: int, seed: int) -> Array:
    """Rows of Gaussian noise with this covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    # The symmetric root is unique, so a seed means the same whichever eigenvectors LAPACK picks.
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return np.random.default_rng(seed).standard_normal((count, len(root))) @ root


def march(transition: Array, start: Array, pushes: Array) -> Array:
    """The states x₀ = start and x_{k+1} = Φ·x_k + pushes[k], one per row."""
    states = np.empty((len(pushes) + 1, len(start)))
    states[0], states[1:] = start, pushes
    for k in range(len(pushes)):
        states[k + 1] += transition @ states[k]
    return states
