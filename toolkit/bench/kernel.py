"""The time for one cost and gradient, by our back ends and by the usual Lyapunov solvers."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count
from scipy.linalg import solve_continuous_lyapunov
from threadpoolctl import threadpool_limits

from ...cases.builtin import three_region
from ...cases.generator import generate
from ...models.basics import checks
from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.basics.size import check_size
from ...models.grid import Grid
from ...models.h2.kernel import Kernel
from ...models.h2.statespace import Plant, on_sites
from ...models.metric import weights

Evaluate = Callable[[Array], tuple[float, Array]]

# From one point to the next, every site's inertia moves by up to this share.
STEP = 0.01
_ALGORITHM1_SITES = 100
# Quick evaluations are repeated for at least the first time, and slow ones stop after the second.
_LEAST_SECONDS, _ENOUGH_SECONDS = 0.25, 2.0
_MOST_POINTS = 200
_ONCE_ABOVE_SECONDS = 12.0
_COLUMNS = (
    "grid",
    "sites",
    "backend",
    "threads",
    "time_s",
    "speedup_over_scipy",
    "speedup_over_slicot",
    "cost_error",
    "gradient_error",
    "peak_memory_mb",
    "note",
)


def bench_kernel(
    grids: Mapping[str, Grid] | None = None,
    *,
    sizes: Iterable[int] = (100, 500, 1500),
    repeats: int = 5,
    longest: float = 150.0,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """One row for each grid and back end: time, speed-ups, errors and peak memory.

    The grids are `grids` (three-region unless given) and a generated one for each of `sizes`. The
    time is the median of at least `repeats` evaluations, or of as many as fit in two seconds, on
    the better of one BLAS thread and all cores. Each is at a new point, 1% from the last: "auto,
    warm" may use the last one's solution, and no other back end does. Errors are relative to the
    Schur path. A back end that is missing, or is expected to need more than `longest` seconds for
    one evaluation, gets a row with the reason.
    """
    repeats = checks.whole("repeats", repeats, 1)
    longest = checks.number("longest", longest, positive=True)
    if not isinstance(sizes, Iterable):
        raise InputError(f"sizes must be a list of numbers of sites, not {sizes!r}.")
    sizes = [checks.whole("A size", size, 1) for size in sizes]
    check_size(max(sizes, default=0))
    named = {"three-region": three_region()} if grids is None else grids
    if not isinstance(named, Mapping) or not all(isinstance(g, Grid) for g in named.values()):
        raise InputError("grids must map names to grids, as in {'mine': gi.load('kundur')}.")
    cases = [*named.items(), *((f"generated-{size}", generate(size)) for size in sizes)]
    if not cases:
        raise InputError("There is nothing to measure. Give a grid or a size.")

    rows: list[dict[str, Any]] = []
    history: dict[str, tuple[int, _Timing]] = {}
    for name, grid in sorted(cases, key=lambda case: len(case[1])):
        trial = _Trial(grid, repeats)
        timings: dict[str, _Timing] = {}
        notes = {}
        for backend, start in trial.backends().items():
            size, earlier = history.get(backend, (len(grid), None))
            # Small grids' times are mostly overhead, and say nothing about large ones.
            expected = earlier.seconds * (len(grid) / size) ** 3 if earlier and size >= 100 else 0
            notes[backend] = _obstacle(backend, len(grid), expected, longest)
            if not notes[backend]:
                if progress:
                    progress(f"{name} ({len(grid)} sites): {backend}")
                timings[backend] = trial.measure(start, earlier.threads if earlier else None)
                history[backend] = len(grid), timings[backend]
        for backend, note in notes.items():
            figures = _figures(timings[backend], timings) if backend in timings else {}
            rows.append({"grid": name, "sites": len(grid), "backend": backend, "note": note})
            rows[-1].update(figures)
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype({"threads": "Int64"})


@dataclass(frozen=True)
class _Timing:
    seconds: float
    threads: int
    peak_bytes: int
    cost: float
    gradient: Array


def _obstacle(backend: str, sites: int, expected: float, longest: float) -> str:
    if backend == "slicot" and find_spec("slycot") is None:
        return "not run: slycot is not installed (pip install slycot)"
    if backend == "algorithm1" and sites > _ALGORITHM1_SITES:
        return f"not run: too slow above {_ALGORITHM1_SITES} sites"
    if expected > longest:
        return f"not run: one evaluation would take about {expected:.3g} s"
    return ""


def _figures(timing: _Timing, timings: Mapping[str, _Timing]) -> dict[str, float]:
    figures = {
        "threads": timing.threads,
        "time_s": timing.seconds,
        "peak_memory_mb": timing.peak_bytes / 1e6,
    }
    for peer in timings.keys() & {"scipy", "slicot"}:
        figures[f"speedup_over_{peer}"] = timings[peer].seconds / timing.seconds
    if (exact := timings.get("schur")) and exact is not timing:
        figures["cost_error"] = abs(timing.cost / exact.cost - 1)
        error = np.abs(timing.gradient - exact.gradient).max()
        figures["gradient_error"] = error / np.abs(exact.gradient).max()
    return figures


class _Trial:
    """One grid under the default metric and disturbance, and the points that all are timed at."""

    def __init__(self, grid: Grid, repeats: int) -> None:
        self.grid, self.repeats = grid, repeats
        self.weights = weights("local", grid)
        shares = np.ones(len(grid)) if grid.ratings is None else grid.ratings
        self.disturbance = shares / shares.sum()
        # A random walk from an allocation that adds 30% on average.
        rng = np.random.default_rng(0)
        moves = rng.uniform(1 - STEP, 1 + STEP, (max(repeats, _MOST_POINTS) + 1, len(grid)))
        self.points = grid.inertia * rng.uniform(1, 1.6, len(grid)) * moves.cumprod(axis=0)

    def backends(self) -> dict[str, Callable[[], Evaluate]]:
        """For each back end, what sets it up. That is done once per grid, and is not timed."""
        return {
            "auto": lambda: self._ours("auto"),
            "auto, warm": lambda: self._ours("auto", warm=True),
            "schur": lambda: self._ours("schur"),
            "slicot": lambda: self._peer(_slicot),
            "scipy": lambda: self._peer(lambda a, c: solve_continuous_lyapunov(a, -c)),
            "algorithm1": lambda: self._ours("algorithm1"),
        }

    def _ours(self, method: str, *, warm: bool = False) -> Evaluate:
        kernel, v = Kernel(self.grid, self.weights, method), self.disturbance

        def evaluate(inertia: Array) -> tuple[float, Array]:
            point = (kernel if warm else kernel.fresh()).at(inertia)
            return point.cost(v), point.gradient(v)

        if warm:
            evaluate(self.points[0])
        return evaluate

    def _peer(self, lyapunov: Callable[[Array, Array], Array]) -> Evaluate:
        """The adjoint gradient in our own coordinates, from two solves of AX + XAᵀ + C = 0."""
        plant, v, k = Plant(self.grid, self.weights), self.disturbance, len(self.grid) - 1
        _ = plant.unit_system

        def evaluate(inertia: Array) -> tuple[float, Array]:
            a = plant.dynamics(inertia)
            p = lyapunov(a.T, plant.output_weight(inertia))
            w = lyapunov(a, on_sites(v / inertia))
            slopes = 2 * np.vecdot(w[k:], plant.forcing(inertia, a, p))
            return float(p.diagonal()[k:] @ (v / inertia)), -slopes / inertia

        return evaluate

    def measure(self, start: Callable[[], Evaluate], usual_threads: int | None) -> _Timing:
        """The first evaluation gives the results and the memory, and warms the caches."""
        threads, tracing = usual_threads or cpu_count(), tracemalloc.is_tracing()
        if find_spec("slycot"):
            # Its BLAS has to be loaded before its threads can be limited.
            import slycot  # noqa: F401
        with threadpool_limits(threads):
            evaluate = start()
            tracemalloc.start()
            try:
                tracemalloc.reset_peak()
                held, began = tracemalloc.get_traced_memory()[0], time.perf_counter()
                cost, gradient = evaluate(self.points[1])
                seconds = time.perf_counter() - began
                peak = tracemalloc.get_traced_memory()[1] - held
            finally:
                if not tracing:
                    tracemalloc.stop()
        # A slow back end is run just once, on the threads that suited it on the last grid.
        if seconds < _ONCE_ABOVE_SECONDS:
            seconds, threads = min((self._median(start, n), n) for n in {1, cpu_count()})
        return _Timing(seconds, threads, peak, cost, gradient)

    def _median(self, start: Callable[[], Evaluate], threads: int) -> float:
        times: list[float] = []
        with threadpool_limits(threads):
            evaluate = start()
            for inertia in self.points[1:]:
                began = time.perf_counter()
                evaluate(inertia)
                times.append(time.perf_counter() - began)
                if sum(times) > (_LEAST_SECONDS if len(times) >= self.repeats else _ENOUGH_SECONDS):
                    break
        return float(np.median(times))


def _slicot(a: Array, c: Array) -> Array:
    from slycot import sb03md57

    _, _, x, scale, *_ = sb03md57(a.T.copy(order="F"), C=-c, dico="C")
    return x / scale
