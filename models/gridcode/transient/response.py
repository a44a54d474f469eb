"""A linear model's response to one event, and how that depends on the allocation."""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...basics.checks import Array, Label
from ...basics.lazy import lazy
from ...decisions.feedback import Loop
from ...systems.ports import PostContingency
from .. import damping
from ..limits.limit import DURATION
from ..response import Built, Failure, Governor, Response
from ..signals import Probe
from .curves import Curves, convolution
from .shifted import compressed
from .stepping import Stepper

STEP = 0.25
_SAMPLES_PER_SECOND = 50
# The step is halved, at most so often, until the sites' frequencies have this relative error.
_HALVINGS, _ERROR = 4, 1e-4
# No stable grid strays this many Hz, and an unstable one may overflow.
_OVERFLOW = 1e100
# A mode that grows faster than this, in 1/s, grows a hundredfold while the event is followed.
_RUNAWAY = 0.15
# Up to this many states every eigenvalue after an event costs no more than the event itself.
_FEW_STATES = 250
_UNSTABLE = Failure("unstable", "The frequency runs away: the grid is unstable.")
_ARRAYS = ("frequency", "centres", "angle", "voltages", "injections", "pickups")


class LinearResponse(Response):
    """The closed loop's states for `until` seconds, as polynomials. Arrays are sampled on use."""

    def __init__(
        self,
        after: PostContingency,
        loop: Loop,
        x: Array,
        lost_mw: float,
        step: float = STEP,
        until: float = DURATION,
    ) -> None:
        closed, system = loop.close(x), after.system
        self._after, self._loop, self._gain = after, loop, closed.gain
        self._a, self._into, self._out = compressed(closed.a), closed.into, closed.out
        force, self._const = closed.drive(after)
        self.time = np.linspace(0, until, round(until * _SAMPLES_PER_SECOND) + 1)
        self.sites, self.buses, self.lost_mw = system.sites, system.buses, lost_mw
        self.inertia = loop.inertia(x)
        self._weights = self.inertia / self.inertia.sum()
        self._hertz = sparse.csr_array(compressed(system.speed) / (2 * pi))
        for halvings in range(_HALVINGS + 1):
            self._stepper = Stepper(self._a, step / 2**halvings)
            with np.errstate(over="ignore", invalid="ignore"):
                self.states = self._stepper.run(loop.widened(after.start), force, until)
                self._frequency = self.states.mixed(self._hertz)
            if not np.abs(self._frequency.coefficients).max() < _OVERFLOW:
                self.failure = _UNSTABLE
            if self.failure or self._frequency.error() <= _ERROR:
                break

    def __getattr__(self, name: str) -> Any:
        if name not in _ARRAYS:
            raise AttributeError(name)
        with np.errstate(over="ignore", invalid="ignore"):
            vars(self)[name] = self.signals(name).at(self.time)
        return vars(self)[name]

    def signals(self, name: str) -> Curves:
        curves: Curves = getattr(self, f"_{name}")
        return curves

    @lazy
    def built(self) -> tuple[Built, ...]:  # type: ignore[override]
        loop = self._loop
        ratings = loop.ratings(self._gain)
        return tuple(map(Built, loop.chosen.tolist(), loop.places, ratings))

    @lazy
    def governors(self) -> tuple[Governor, ...]:  # type: ignore[override]
        system = self._after.system
        rooms = zip(system.governors, (system.headroom * system.base_mva).tolist(), strict=True)
        return tuple(Governor(*unit, room) for unit, room in rooms)

    @lazy
    def _centres(self) -> Curves:
        return self._frequency.mixed(self._weights[None])

    @lazy
    def _ports(self) -> Curves:
        """The loop's y. Each port injects its gain times its own."""
        return self.states.mixed(self._out, self._const)

    @property
    def _angle(self) -> Curves:
        return self.states.mixed(self._after.system.angle)

    @property
    def _injections(self) -> Curves:
        power = self._loop.power
        return self._ports[power].scaled(self._gain[power] * self._after.system.base_mva)

    @property
    def _pickups(self) -> Curves:
        system = self._after.system
        return self.states.mixed(compressed(system.pickup)).scaled(system.base_mva)

    @property
    def _voltages(self) -> Curves:
        after, count = self._after, len(self.buses)
        own = after.system.outputs(self.buses)[count:]
        support = self._loop.jump(self.buses)[count:] * self._gain
        at_once = after.voltages - own @ after.start + support @ self._const
        return self.states.mixed(self._loop.widened(own) + support @ self._out, at_once)

    def lowest_voltage(self) -> tuple[float, Label]:
        """That just after the event, without the devices' support."""
        return self._after.lowest_voltage, self._after.lowest_bus

    def find_growth(self) -> None:
        """Set `growing`, and `failure` if the frequency runs away with that mode.

        On a large grid the modes are found only if the sites move more in the last third of the
        time than in the third before. So a mode that the event hardly stirs can be missed there.
        """
        if self._a.shape[0] > _FEW_STATES and not self.failure:
            # The coefficient of T₁ is a step's slope, and that of T₂ its bend.
            motion = np.abs(self._frequency.coefficients[:, 1:3]).sum(axis=1).max(axis=1)
            early, middle, late = (third.max() for third in np.array_split(motion, 3))
            if late < max(0.9 * middle, 1e-9 * early):
                return
        self.growing = damping.growing(linalg.eigvals(self._a.toarray()))
        if self.growing is not None and self.growing.real > _RUNAWAY:
            self.failure = _UNSTABLE

    def slopes(self, at: str, probes: Sequence[Probe]) -> Array:
        """∂/∂x of each probe of the frequency at the "centre" or the "sites".

        With f = cᵀ·state and the adjoint λ′ = Aᵀλ from λ(0) = c, each port's gain has
        ∂f(t)/∂K = ∫₀ᵗ (intoᵀλ)(t − τ)·y(τ) dτ. A peak's own shift in time changes nothing.
        """
        by_gain = np.zeros((len(probes), len(self._gain)))
        for signal in {probe.signal for probe in probes}:
            own = {row: probe for row, probe in enumerate(probes) if probe.signal == signal}
            mix = self._weights if at == "centre" else np.eye(1, len(self.sites), signal)[0]
            start = self._loop.widened(mix @ self._hertz)
            until = max(probe.times.max() for probe in own.values())
            pull = self._stepper.transposed().run(start, 0.0, until).mixed(self._into.T)
            for row, (_, times, weights) in own.items():
                by_gain[row] = weights @ [convolution(pull, self._ports, time) for time in times]
        slopes = self._loop.to_amounts(by_gain)
        return slopes + list(map(self._shift, probes)) if at == "centre" else slopes

    def _shift(self, probe: Probe) -> Array:
        """Inertia also draws the centre towards its own site: ∂f/∂mᵢ = (fᵢ − f)/Σm."""
        sites = probe.weights @ self._frequency.at(probe.times)
        return self._loop.inertia_slopes((sites - sites @ self._weights) / self.inertia.sum())
