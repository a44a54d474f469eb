"""Independent jobs, run here, in local processes, or on a Dask cluster, through joblib."""

import logging
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from ..models.basics import checks
from ..models.basics.errors import InputError
from .threads import blas_threads

progress = logging.getLogger("gridinertia.progress")

Result = TypeVar("Result")

# Starting a worker takes over a second, so by default less work than this stays in-process.
_WORTH_SECONDS = 4.0


class Workers:
    """`jobs` is a number of processes, −1 for one per core, or None to decide by the work's size.

    Every job runs on one BLAS thread wherever it is, so its result is the same anywhere.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs != -1:
            checks.whole("jobs (or -1, for every core)", jobs, 1)
        self._jobs, self._scheduler = jobs, scheduler
        self._stack = ExitStack()
        self._busy = 0.0

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._stack.enter_context(_connect(self._scheduler))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def expect(self, seconds: float) -> None:
        """Say how long the coming work would take in one process."""
        self._busy = max(self._busy, seconds)

    def map(self, function: Callable[..., Result], jobs: Sequence[Any]) -> Iterator[Result]:
        """The result of each tuple of arguments, in order, as soon as it is known."""
        for done, arguments in enumerate(jobs):
            left = len(jobs) - done
            if self._scheduler is not None or (left > 1 and self._parallel()):
                yield from self._spread(function, jobs[done:])
                return
            began = time.perf_counter()
            result = _job(function, arguments)
            self._busy += time.perf_counter() - began
            yield result

    def _parallel(self) -> bool:
        return self._busy > _WORTH_SECONDS if self._jobs is None else self._jobs != 1

    def _spread(self, function: Callable[..., Result], jobs: Sequence[Any]) -> Iterator[Result]:
        from joblib import Parallel, delayed, parallel_config

        progress.info("sharing %d jobs among the workers", len(jobs))
        where: dict[str, Any] = {"backend": "dask"}
        if self._scheduler is None:
            where = {"backend": "loky", "initializer": _leave_interrupts_to_parent}
        with parallel_config(**where):
            parallel = Parallel(self._jobs or -1, return_as="generator", batch_size=1)
        yield from parallel(delayed(_job)(function, arguments) for arguments in jobs)


def _job(function: Callable[..., Result], arguments: Sequence[Any]) -> Result:
    with blas_threads():
        return function(*arguments)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install the extra: pip install '.[dask]'."
        ) from None
    try:
        client = Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Check that it is running there."
        ) from None
    if not client.nthreads():
        client.close()
        raise InputError(f"The Dask scheduler at {address} has no workers. Start at least one.")
    return client
