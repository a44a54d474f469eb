"""How a grid moves: its response in time, and its modes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from math import inf, pi
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.diagnostic import Diagnostic
from ...models.basics.errors import InputError, UnstableError
from ...models.decisions.allocation import Allocation
from ...models.decisions.closed_loop import ClosedLoop
from ...models.grid import Grid
from ...models.gridcode import response
from ...models.gridcode.events import Event
from ...models.systems import responses as simulation
from ...models.systems.modes import Complex, modes
from ..statement.allocations import allocation_of, decision_of
from ..views import viewer

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

log = logging.getLogger("gridinertia")

# Samples times sites. A response and its working copies take about 100 bytes for each.
MAX_VALUES = 20_000_000
_DEFAULT_VALUES = 3_000_000
_DEFAULT_SAMPLES = 20_001
# Governors have modes that take minutes, which would squeeze the event into a corner of a plot.
_LONGEST = 30.0


@dataclass(eq=False, repr=False, kw_only=True)
class Response(response.Response):
    """A simulation. Each array has a row per entry of `time` (s) and a column for each of `sites`.

    - `frequency`: Hz off nominal. `speed` is the same in rad/s, and `centre` is that of the centre
      of inertia.
    - `angle`: θ less the angle of the centre of inertia (or of an infinite bus), in rad.
    - `power`: the inertial power m·θ'', in the model's units. `rocof` is θ'' in Hz/s.
    - `failure`: None, or why the run of an event ended early.

    The first row is just after the event. White noise has no derivative, so its part of `power`
    and `rocof` is the mean over the interval that ends at each sample. After an `event` they are
    differences between the samples.
    """

    grid: Grid
    power: Array

    view: ClassVar = "response"

    @property
    def rocof(self) -> Array:
        """The rate of change of each site's frequency, in Hz/s."""
        return self.power / (2 * pi * self.inertia)

    @property
    def voltage(self) -> "pd.DataFrame":
        """After an `event`, the voltage in per unit, by time and bus."""
        import pandas as pd

        if not self.buses:
            raise InputError("Only the run of an event has voltages. Give event=Step(bus, mw).")
        time, buses = pd.Index(self.time, name="time (s)"), pd.Index(self.buses, name="bus")
        return pd.DataFrame(self.voltages, time, buses)

    def quantities(self) -> dict[str, tuple[str, Array]]:
        unit, scale = power_unit(self.grid)
        found = {
            "angle": ("rad", self.angle),
            "frequency": ("Hz", self.frequency),
            "rocof": ("Hz/s", self.rocof),
            "power": (unit, self.power * scale),
        }
        return {name: pair for name, pair in found.items() if pair[1].size}

    def to_pandas(self) -> "pd.DataFrame":
        """A table by time, with a column for each quantity and bus. Names carry the units."""
        import pandas as pd

        time = pd.Index(self.time, name="time (s)")
        buses = pd.Index(self.sites, name="bus")
        tables = {
            f"{name} ({unit})": pd.DataFrame(values, time, buses)
            for name, (unit, values) in self.quantities().items()
        }
        return pd.concat(tables, axis=1, names=["quantity"])

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantity: str = "frequency",
        buses: Sequence[Label] | None = None,
        relative_to: Label | None = None,
    ) -> "Axes":
        """Draw "frequency", "angle", "rocof" or "power" against time.

        Without `buses`, a large grid shows the sites that move most, over the range of all.
        `relative_to` subtracts the curve of one bus, which gives angle differences.
        """
        axes: Axes = viewer(self, "plot")(self, ax, quantity, buses, relative_to)
        return axes


def power_unit(grid: Grid) -> tuple[str, float]:
    """The unit of power in tables and plots, and how many of it make one model unit."""
    return ("MW", grid.base_mva) if grid.physical and grid.base_mva else ("model units", 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A grid's modes, by rising frequency. Those that do not oscillate come first.

    `eigenvalues` (1/s) has one of each conjugate pair, and leaves out the zero that belongs to
    the common angle. `participation[k]` is each site's share of the kinetic energy of mode k.
    """

    grid: Grid
    inertia: Array
    eigenvalues: Complex
    participation: Array

    view: ClassVar = "spectrum"

    def __repr__(self) -> str:
        return f"Spectrum({len(self.eigenvalues)} modes, {'stable' if self.stable else 'unstable'})"

    @property
    def frequency(self) -> Array:
        """Each mode's frequency in Hz."""
        return self.eigenvalues.imag / (2 * pi)

    @property
    def damping_ratio(self) -> Array:
        """−Re λ / |λ|: 1 for a mode that decays without oscillating, below 0 for one that grows."""
        size = np.maximum(np.abs(self.eigenvalues), np.finfo(float).tiny)
        return -self.eigenvalues.real / size

    @property
    def leading_sites(self) -> tuple[Label, ...]:
        """For each mode, the site that holds most of its kinetic energy."""
        return tuple(self.grid.labels[i] for i in self.participation.argmax(axis=1))

    @property
    def asymptote(self) -> float:
        """The damping asymptote: the largest real part of any mode, in 1/s."""
        return float(self.eigenvalues.real.max())

    @property
    def stable(self) -> bool:
        """Whether every mode decays."""
        return self.asymptote < 0

    def to_pandas(self) -> "pd.DataFrame":
        """A table with one row per mode."""
        import pandas as pd

        columns = {
            "frequency (Hz)": self.frequency,
            "damping ratio": self.damping_ratio,
            "real part (1/s)": self.eigenvalues.real,
            "imaginary part (rad/s)": self.eigenvalues.imag,
            "leading bus": self.leading_sites,
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(self.eigenvalues) + 1, name="mode"))

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw the modes, with the line of the least damping ratio. Call again to overlay."""
        axes: Axes = viewer(self, "plot")(self, ax, label=label)
        return axes


def spectrum(grid: Grid, inertia: Any = None) -> Spectrum:
    """The modes of the grid's model: as it is, with another inertia, or with a Solution."""
    built = allocation_of(inertia, grid).closed_loop(grid)
    eigenvalues, participation = modes(built.a, built.speed, built.inertia)
    eigenvalues.setflags(write=False)
    return Spectrum(grid, built.inertia, eigenvalues, checks.frozen(participation))


def simulate(
    grid: Grid,
    inertia: Any = None,
    *,
    impulse: Mapping[Any, float] | None = None,
    step: Mapping[Any, float] | None = None,
    noise: Any = None,
    duration: float | None = None,
    samples: int | None = None,
    seed: int = 0,
    event: Event | None = None,
    devices: Any = None,
) -> Response:
    """Follow the grid's model from rest.

    An `event`, such as a `Trip`, is run for 30 s as a `GridCode` runs it: nonlinear on the model
    "detailed", and linear on the others. All else is linear, and exact at every sample.

    `impulse` and `step` give the power put in at time 0, as {bus: size} in the model's units: a
    loss of generation is negative. Any bus of the network will do. `noise` gives the variances v
    of white noise at the sites, as an array or {label: v}. Several of the three add up.

    `inertia` is the existing one unless given; a Solution brings its inertia or its devices.
    With `devices`, it is their {bus: MVA}.

    `duration` (s) is by default five time constants of the slowest mode, and beyond the swing model
    at most 30 s. `samples` gives by default 16 to a period of the fastest mode, up to 20,001
    samples and about 3 million values (samples × sites). Where that would leave fewer than four to
    a period, the default duration is shortened. More than 20 million values are refused.
    """
    decision = None if devices is None else decision_of(grid, devices)
    allocation = allocation_of(inertia, grid, decision)
    linear = {"impulse": impulse, "step": step, "noise": noise}
    if event is not None:
        for name, value in (linear | {"duration": duration, "samples": samples}).items():
            if value is not None:
                raise InputError(f"{name}= is for a linear response, not for an event. Keep one.")
        return _event(grid, allocation, event)
    if all(value is None for value in linear.values()):
        raise InputError(
            "There is nothing to simulate. Give event=Trip(bus), impulse={bus: size}, "
            "step={bus: size} or noise={bus: variance}."
        )
    built = allocation.closed_loop(grid)
    kick, load = _force(built, "impulse", impulse), _force(built, "step", step)
    variance = None if noise is None else grid.per_site("The noise variance", noise)
    seed = checks.whole("The seed", seed)
    a, speed, m = built.a, built.speed, built.inertia
    time = _times(a, grid, duration, samples)
    interval, count = time[1], len(time) - 1
    with np.errstate(over="ignore", invalid="ignore"):
        transition, push = simulation.discretise(a, load, interval)
        _check_finite(transition, time)
        states, power = np.zeros((count + 1, len(a))), np.zeros((count + 1, len(m)))
        if kick.any() or load.any():
            states = simulation.march(transition, kick, np.broadcast_to(push, (count, len(a))))
            power = m * (states @ (speed @ a).T + speed @ load)
        if variance is not None:
            intensity = built.rotor * variance @ built.rotor.T
            covariance = simulation.noise_covariance(a, intensity, interval)
            _check_finite(covariance, time)
            pushes = simulation.draw(covariance, count, seed)
            wander = simulation.march(transition, np.zeros(len(a)), pushes)
            states += wander
            power[1:] += m * np.diff(wander @ speed.T, axis=0) / interval
        angle, frequency = states @ built.angle.T, states @ speed.T / (2 * pi)
        arrays = {"time": time, "power": power, "frequency": frequency}
        arrays |= {"angle": _centred(grid, angle, m), "centres": frequency @ m[:, None] / m.sum()}
    for array in arrays.values():
        _check_finite(array, time)
    frozen: dict[str, Any] = {name: checks.frozen(array) for name, array in arrays.items()}
    return Response(grid=grid, sites=grid.labels, inertia=m, **frozen)


def _centred(grid: Grid, angle: Array, m: Array) -> Array:
    return angle if grid.grounded or not angle.size else angle - angle @ m[:, None] / m.sum()


def _event(grid: Grid, allocation: Allocation, event: Event) -> Response:
    if not isinstance(event, Event):
        raise InputError(f"event must be one event, such as Trip('largest'), not {event!r:.60}.")
    simulator = grid.simulator
    if len(singles := list(event.on(simulator.system))) != 1:
        raise InputError(
            f"The {event} stands for {len(singles)} events, and a simulation follows one. Name it, "
            "or check them all with GridCode(event).check(grid)."
        )
    run = simulator.run(allocation.decision, allocation.amounts, singles[0])
    if run.failure:
        log.warning(Diagnostic(*run.failure))
    found = {item.name: getattr(run, item.name) for item in fields(response.Response)}
    with np.errstate(over="ignore", invalid="ignore"):
        rates = np.gradient(run.speed, run.time, axis=0) if len(run.time) > 1 else 0 * run.speed
        found["angle"] = _centred(grid, run.angle, run.inertia)
        return Response(grid=grid, power=run.inertia * rates, **found)


def _force(built: ClosedLoop, kind: str, sizes: Any) -> Array:
    """What joins x', from sizes of either sign at any buses."""
    total = np.zeros(len(built.a))
    if sizes is None:
        return total
    if not hasattr(sizes, "items") or len(sizes) == 0:
        raise InputError(
            f"The {kind} must map at least one bus to a size, as in "
            f"{kind}={{{built.system.sites[0]!r}: -1.0}}."
        )
    for bus, size in sizes.items():
        value = checks.floats(f"The {kind} at bus {bus}", size)
        if value.ndim or not np.isfinite(value):
            raise InputError(f"The {kind} at bus {bus} must be a finite number, not {size!r}.")
        total += value * built.injected(bus)
    return total


def _times(a: Array, grid: Grid, duration: float | None, samples: int | None) -> Array:
    # Two states of governors or devices take as much room as a site.
    sites, width = len(grid), max(len(grid), len(a) // 2)
    if duration is not None:
        duration = checks.number("The duration", duration, positive=True)
    if samples is not None and checks.whole("samples", samples, 2) * width > MAX_VALUES:
        raise InputError(
            f"{samples:,} samples at {sites:,} sites are more than the {MAX_VALUES:,} values that "
            f"a response may hold. Ask for at most {MAX_VALUES // width:,} samples; each is exact, "
            "however far apart they are."
        )
    if duration is None or samples is None:
        eigenvalues = np.linalg.eigvals(a).astype(complex)
        most = samples or min(_DEFAULT_SAMPLES, 1000 * max(_DEFAULT_VALUES // width // 1000, 1) + 1)
        longest = inf if grid.model == "swing" else _LONGEST
        duration = duration or min(simulation.default_duration(eigenvalues, most), longest)
        samples = samples or simulation.default_samples(eigenvalues, duration, most)
    return np.linspace(0.0, duration, samples)


def _check_finite(values: Array, time: Array) -> None:
    if not np.isfinite(values).all():
        raise UnstableError(
            f"The response grows past any number within {time[-1]:g} s. If the grid is unstable, "
            "spectrum(grid) shows the mode that grows. Give a shorter duration or a smaller event."
        )
