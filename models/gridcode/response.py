"""How a grid with an allocation moves after one event, and how that depends on the allocation."""

from math import pi
from typing import Any

import numpy as np
from scipy import sparse

from ..basics.checks import Array
from ..basics.errors import UnstableError
from ..basics.lazy import lazy
from ..decisions.feedback import Loop
from ..systems.ports import Aftermath
from .frequency import DURATION, WINDOW
from .transient.curves import Curves, convolution
from .transient.shifted import compressed
from .transient.stepping import Stepper

STEP = 0.25
# The step is halved, at most so often, until the sites' frequencies have this relative error.
_HALVINGS, _ERROR = 4, 1e-4
# No stable grid strays this many Hz, and an unstable one may overflow.
_RUNAWAY = 1e100


class Response:
    """The closed loop's states for `until` seconds. Frequencies are deviations in Hz."""

    def __init__(
        self,
        aftermath: Aftermath,
        loop: Loop,
        x: Array,
        step: float = STEP,
        until: float = DURATION,
    ) -> None:
        closed, system = loop.close(x), aftermath.system
        self.loop, self.gain, self._into, self._out = loop, closed.gain, closed.into, closed.out
        self.a = compressed(closed.a)
        force, self._const = closed.drive(aftermath)
        self._sites = sparse.csr_array(compressed(system.speed) / (2 * pi))
        self._inertia = loop.inertia(x)
        self._weights = self._inertia / self._inertia.sum()
        for halvings in range(_HALVINGS + 1):
            self._stepper = Stepper(self.a, step / 2**halvings)
            with np.errstate(over="ignore", invalid="ignore"):
                self.states = self._stepper.run(loop.widened(aftermath.start), force, until)
                self.sites = self.states.mixed(self._sites)
            if not np.abs(self.sites.coefficients).max() < _RUNAWAY:
                raise UnstableError(
                    "The frequency runs away after the event: the grid is unstable."
                )
            if self.sites.error() <= _ERROR:
                break

    @lazy
    def centre(self) -> Curves:
        """The frequency of the centre of inertia of the machines that remain."""
        return self.sites.mixed(self._weights[None])

    @lazy
    def ports(self) -> Curves:
        """The loop's y. Each port injects `gain` times its own."""
        return self.states.mixed(self._out, self._const)

    def frequency(self, at: str) -> Curves:
        return self.centre if at == "centre" else self.sites

    def peaks(self, limit: str, at: str, edges: Any, rising: bool) -> tuple[Array, Array, Array]:
        """The "nadir" or "rocof" between each pair of edges, as spans × signals.

        With each come its time, and the sign by which the frequency or its rate gave it.
        """
        if limit == "nadir":
            sign = 1.0 if rising else -1.0
            values, times = self.frequency(at).scaled(sign).peaks(edges)
            return values, times, np.full(values.shape, sign)
        values, times = self.frequency(at).rate(WINDOW).peaks(edges, both_ways=True)
        return np.abs(values), times, np.sign(values)

    def slopes(self, at: str, signal: int, times: Array, rates: Any) -> Array:
        """∂/∂x of one frequency at each time, or of its 500 ms rate where `rates` is true.

        With f = cᵀ·state and the adjoint λ′ = Aᵀλ from λ(0) = c, each port's gain has
        ∂f(t)/∂K = ∫₀ᵗ (intoᵀλ)(t − τ)·y(τ) dτ. A peak's own shift in time changes nothing.
        """
        weights = self._weights if at == "centre" else np.eye(1, len(self._weights), signal)[0]
        start = self.loop.widened(weights @ self._sites)
        pull = self._stepper.transposed().run(start, 0.0, times.max()).mixed(self._into.T)
        by_gain = np.array([convolution(pull, self.ports, time) for time in times])
        for row in np.flatnonzero(rates):
            by_gain[row] -= convolution(pull, self.ports, max(times[row] - WINDOW, 0.0))
            by_gain[row] /= WINDOW
        slopes = self.loop.to_amounts(by_gain)
        return slopes + self._shifts(times, rates) if at == "centre" else slopes

    def _shifts(self, times: Array, rates: Any) -> Array:
        """Inertia also draws the centre towards its own site: ∂f/∂mᵢ = (fᵢ − f)/Σm."""
        sites = self.sites.at(times)
        earlier = self.sites.at(np.maximum(times - WINDOW, 0.0))
        sites = np.where(rates[:, None], (sites - earlier) / WINDOW, sites)
        by_site = (sites - (sites @ self._weights)[:, None]) / self._inertia.sum()
        return np.array([self.loop.inertia_slopes(row) for row in by_site])
