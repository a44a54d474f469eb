"""How many threads BLAS may use. On small matrices a second one can cost ten times the time."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# From this many sites on, products are large enough to gain from every core.
_THREADED_SITES = 600

_lock = threading.RLock()
# The blocks that are open, in any thread, and the counts that the last of them must put back.
_open: set[object] = set()
_owed: dict[Any, int] = {}


@lru_cache(maxsize=1)
def _blas(_modules: int) -> Any:
    """Finding the libraries is slow, so it is repeated only after an import may have added one."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(sites: int = 0) -> Iterator[None]:
    """One thread, unless the work is on a grid of so many sites that more pay."""
    if sites >= _THREADED_SITES:
        yield
        return
    blas, block = _blas(len(sys.modules)), object()
    mine: dict[Any, int] = {}
    try:
        with _lock:
            _open.add(block)
            for pool in blas.lib_controllers:
                if (count := pool.num_threads or 1) > 1:
                    # A pool of pthreads serves the whole process; others may be this thread's own.
                    shared = getattr(pool, "threading_layer", "") == "pthreads"
                    (_owed if shared else mine)[pool] = count
                    _set(blas, pool, 1)
        yield
    finally:
        with _lock:
            _open.discard(block)
            for due in (mine,) if _open else (mine, _owed):
                while due:
                    _set(blas, *due.popitem())


def _set(blas: Any, pool: Any, count: int) -> None:
    pool.set_num_threads(count)
    # threadpoolctl 3.8 heeds no other thread until the one that set a count has left a limit.
    with blas.limit():
        pass
