"""How many threads BLAS may use. On small matrices a second one can cost ten times the time."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

# From this many sites on, products are large enough to gain from every core.
_THREADED_SITES = 600


@lru_cache(maxsize=1)
def _controller(_modules: int) -> Any:
    """Finding the libraries is slow, so it is repeated only after an import may have added one."""
    return ThreadpoolController()


def blas_threads(sites: int = 0) -> AbstractContextManager[Any]:
    """One thread, unless the work is on a grid of so many sites that more pay."""
    if sites >= _THREADED_SITES:
        return nullcontext()
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")
