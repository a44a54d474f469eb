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
from threadpoolctl import threadpool_limits

from ...cases.builtin import three_region
from ...cases.generator import generate
from ...models.basics import checks
from ...models.basics.checks import Array
from ...models.basics.errors import InputError
from ...models.basics.size import check_size
from ...models.grid import Grid
from .devices import network
from .workloads import DeviceWorkload, Evaluate, RotorWorkload

_SIZES, _NETWORKS = (100, 500, 1500), (100,)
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
    sizes: Iterable[int] = _SIZES,
    networks: Iterable[int] | None = None,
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

    On a grid whose model is "governors" or "detailed", the cost is that of devices at its 30
    largest loads, and the quadrature's set-up, which a solve pays once, is not timed. `networks`
    gives the sites of generated grids of that kind: 100, unless grids or sizes are given.
    """
    repeats = checks.whole("repeats", repeats, 1)
    longest = checks.number("longest", longest, positive=True)
    if networks is None:
        networks = _NETWORKS if grids is None and sizes is _SIZES else ()
    sizes, networks = _sizes("sizes", sizes), _sizes("networks", networks)
    named = {"three-region": three_region()} if grids is None else grids
    if not isinstance(named, Mapping) or not all(isinstance(g, Grid) for g in named.values()):
        raise InputError("grids must map names to grids, as in {'mine': gi.load('kundur')}.")
    cases = [*named.items(), *((f"generated-{size}", generate(size)) for size in sizes)]
    cases += [(f"devices-{size}", network(size)) for size in networks]
    if not cases:
        raise InputError("There is nothing to measure. Give a grid or a size.")

    rows: list[dict[str, Any]] = []
    history: dict[tuple[type, str], tuple[int, _Timing]] = {}
    for name, grid in sorted(cases, key=lambda case: len(case[1])):
        kind = RotorWorkload if grid.model == "swing" else DeviceWorkload
        workload = kind(grid, max(repeats, _MOST_POINTS) + 2)
        timings: dict[str, _Timing] = {}
        notes = {}
        for backend, start in workload.backends().items():
            size, earlier = history.get((kind, backend), (workload.order, None))
            # Small grids' times are mostly overhead, and say nothing about large ones.
            expected = (
                earlier.seconds * (workload.order / size) ** 3 if earlier and size >= 100 else 0
            )
            notes[backend] = _obstacle(backend, len(grid), expected, longest)
            if not notes[backend]:
                if progress:
                    progress(f"{name} ({len(grid)} sites): {backend}")
                threads = earlier.threads if earlier else None
                timings[backend] = _measure(start, workload.points, repeats, threads)
                history[kind, backend] = workload.order, timings[backend]
        for backend, note in notes.items():
            figures = _figures(timings[backend], timings) if backend in timings else {}
            rows.append({"grid": name, "sites": len(grid), "backend": backend, "note": note})
            rows[-1].update(figures)
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype({"threads": "Int64"})


def _sizes(name: str, given: Iterable[int]) -> list[int]:
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of numbers of sites, not {given!r}.")
    sizes = [checks.whole("A size", size, 1) for size in given]
    check_size(max(sizes, default=0))
    return sizes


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


def _measure(
    start: Callable[[], Evaluate], points: Array, repeats: int, usual_threads: int | None
) -> _Timing:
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
            cost, gradient = evaluate(points[1])
            seconds = time.perf_counter() - began
            peak = tracemalloc.get_traced_memory()[1] - held
        finally:
            if not tracing:
                tracemalloc.stop()
    # A slow back end is run just once, on the threads that suited it on the last grid.
    if seconds < _ONCE_ABOVE_SECONDS:
        seconds, threads = min((_median(start, points, repeats, n), n) for n in {1, cpu_count()})
    return _Timing(seconds, threads, peak, cost, gradient)


def _median(start: Callable[[], Evaluate], points: Array, repeats: int, threads: int) -> float:
    times: list[float] = []
    with threadpool_limits(threads):
        evaluate = start()
        for x in points[2:]:
            began = time.perf_counter()
            evaluate(x)
            times.append(time.perf_counter() - began)
            if sum(times) > (_LEAST_SECONDS if len(times) >= repeats else _ENOUGH_SECONDS):
                break
    return float(np.median(times))
