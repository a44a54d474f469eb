"""How a grid moves: its response in time, and its modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import pi
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.basics import checks
from ...models.basics.checks import Array, Label
from ...models.basics.errors import InputError, UnstableError
from ...models.grid import Grid
from ...models.systems import responses as simulation
from ...models.systems.modes import Complex, modes
from ...models.systems.ports import System

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# Samples times sites. A response and its working copies take about 100 bytes for each.
MAX_VALUES = 20_000_000
_DEFAULT_VALUES = 3_000_000
_DEFAULT_SAMPLES = 20_001


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """A simulation. Each array has a row per entry of `time` (s) and a column per site.

    - `angle`: θ less the angle of the centre of inertia, in rad.
    - `speed`: θ', in rad/s. `frequency` is the same in Hz.
    - `power`: the inertial power m·θ'', in the model's units. `rocof` is θ'' in Hz/s.

    The first row is just after the event. White noise has no derivative, so its part of `power`
    and `rocof` is the mean over the interval that ends at each sample.
    """

    grid: Grid
    inertia: Array
    time: Array
    angle: Array
    speed: Array
    power: Array

    def __repr__(self) -> str:
        return f"Response({len(self.grid)} sites, {len(self.time)} samples, {self.time[-1]:g} s)"

    @property
    def frequency(self) -> Array:
        """The deviation of each site's frequency, in Hz."""
        return self.speed / (2 * pi)

    @property
    def rocof(self) -> Array:
        """The rate of change of each site's frequency, in Hz/s."""
        return self.power / (2 * pi * self.inertia)

    def to_pandas(self) -> "pd.DataFrame":
        """A table by time, with a column for each quantity and bus. Names carry the units."""
        import pandas as pd

        time = pd.Index(self.time, name="time (s)")
        buses = pd.Index(self.grid.labels, name="bus")
        tables = {
            f"{name} ({unit})": pd.DataFrame(values, time, buses)
            for name, (unit, values) in quantities(self).items()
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
        from ..plots.dynamics import plot_response

        data = self.grid, self.time, quantities(self)
        return plot_response(*data, ax, quantity=quantity, buses=buses, relative_to=relative_to)


def power_unit(grid: Grid) -> tuple[str, float]:
    """The unit of power in tables and plots, and how many of it make one model unit."""
    return ("MW", grid.base_mva) if grid.physical and grid.base_mva else ("model units", 1.0)


def quantities(response: Response) -> dict[str, tuple[str, Array]]:
    """The unit and the values of each quantity, as tables and plots show them."""
    unit, scale = power_unit(response.grid)
    return {
        "angle": ("rad", response.angle),
        "frequency": ("Hz", response.frequency),
        "rocof": ("Hz/s", response.rocof),
        "power": (unit, response.power * scale),
    }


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
        from ..plots.dynamics import plot_spectrum

        return plot_spectrum(self, ax, label=label)


def spectrum(grid: Grid, inertia: Any = None) -> Spectrum:
    """The modes of the grid, with its existing inertia or with the one given."""
    system = _system(grid, inertia)
    eigenvalues, participation = modes(system)
    eigenvalues.setflags(write=False)
    return Spectrum(grid, system.inertia, eigenvalues, checks.frozen(participation))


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
) -> Response:
    """Solve M θ'' + D θ' + K θ = p from rest, exactly at every sample.

    `impulse` and `step` give the power put in at time 0, as {bus: size} in the model's units: a
    loss of generation is negative. Any bus of the network will do. `noise` gives the variances v
    of white noise at the sites, as an array or {label: v}. Several of the three add up.

    `inertia` is the existing one unless given. `duration` (s) and `samples` follow from the
    slowest and the fastest mode unless given.
    """
    system = _system(grid, inertia)
    if impulse is None and step is None and noise is None:
        raise InputError(
            "There is nothing to simulate. Give impulse={bus: size}, step={bus: size} or "
            "noise={bus: variance}."
        )
    kick, load = _injection(grid, "impulse", impulse), _injection(grid, "step", step)
    variance = None if noise is None else grid.per_site("The noise variance", noise)
    seed = checks.whole("The seed", seed)
    a, rotor, m = system.a, system.rotor, system.inertia
    time = _times(a, len(grid), duration, samples)
    n, interval, count = len(m), time[1], len(time) - 1
    with np.errstate(over="ignore", invalid="ignore"):
        transition, push = simulation.discretise(a, rotor @ load, interval)
        _check_finite(transition, time)
        states, power = np.zeros((count + 1, len(a))), np.zeros((count + 1, n))
        if kick.any() or load.any():
            pushes = np.broadcast_to(push, (count, len(a)))
            states = simulation.march(transition, rotor @ kick, pushes)
            power = load + m * (states @ (system.speed @ a).T)
        if variance is not None:
            covariance = simulation.noise_covariance(a, rotor * variance @ rotor.T, interval)
            _check_finite(covariance, time)
            pushes = simulation.draw(covariance, count, seed)
            wander = simulation.march(transition, np.zeros(len(a)), pushes)
            states += wander
            power[1:] += m * np.diff(wander @ system.speed.T, axis=0) / interval
        angle = states @ system.angle.T
        angle -= (angle @ (m / m.sum()))[:, None]
        arrays = [time, angle, states @ system.speed.T, power]
    for array in arrays:
        _check_finite(array, time)
    return Response(grid, m, *map(checks.frozen, arrays))


def _system(grid: Grid, inertia: Any) -> System:
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, such as gi.load(...) gives, not {type(grid).__name__}.")
    if inertia is None:
        return grid.system
    return grid.system.with_inertia(grid.per_site("Inertia", inertia, grid.inertia, positive=True))


def _injection(grid: Grid, kind: str, sizes: Any) -> Array:
    """The power that each site takes, from sizes of either sign at any buses."""
    total = np.zeros(len(grid))
    if sizes is None:
        return total
    if not hasattr(sizes, "items") or len(sizes) == 0:
        raise InputError(
            f"The {kind} must map at least one bus to a size, as in "
            f"{kind}={{{grid.labels[0]!r}: -1.0}}."
        )
    for bus, size in sizes.items():
        value = checks.floats(f"The {kind} at bus {bus}", size)
        if value.ndim or not np.isfinite(value):
            raise InputError(f"The {kind} at bus {bus} must be a finite number, not {size!r}.")
        total += value * grid.shares(bus)
    return total


def _times(a: Array, sites: int, duration: float | None, samples: int | None) -> Array:
    if duration is not None:
        duration = checks.number("The duration", duration, positive=True)
    if samples is not None and checks.whole("samples", samples, 2) * sites > MAX_VALUES:
        raise InputError(
            f"{samples:,} samples at {sites:,} sites are more than the {MAX_VALUES:,} values that "
            f"a response may hold. Ask for at most {MAX_VALUES // sites:,} samples; each is exact, "
            "however far apart they are."
        )
    if duration is None or samples is None:
        eigenvalues = np.linalg.eigvals(a).astype(complex)
        most = samples or min(_DEFAULT_SAMPLES, 1000 * (_DEFAULT_VALUES // sites // 1000) + 1)
        duration = duration or simulation.default_duration(eigenvalues, most)
        samples = samples or simulation.default_samples(eigenvalues, duration, most)
    return np.linspace(0.0, duration, samples)


def _check_finite(values: Array, time: Array) -> None:
    if not np.isfinite(values).all():
        raise UnstableError(
            f"The response grows past any number within {time[-1]:g} s. If the grid is unstable, "
            "spectrum(grid) shows the mode that grows. Give a shorter duration or a smaller event."
        )
