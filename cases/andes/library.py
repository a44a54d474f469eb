"""Importing ANDES, and keeping it from printing, logging or changing NumPy's settings."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...models.basics.errors import InputError

INSTALL = "Install the extra: pip install '.[andes]'."

log = logging.getLogger("gridinertia")
# ANDES reloads its generated code for each case, which no other thread may be running then.
_lock = threading.RLock()


class AndesError(InputError):
    """ANDES is absent, or cannot start a case. The message says why."""


def installed() -> bool:
    return find_spec("andes") is not None


def first_run() -> bool:
    """Whether ANDES has yet to generate its code, found without importing it."""
    return not os.path.isfile(os.path.expanduser("~/.andes/pycode/__init__.py"))


@contextmanager
def quietly() -> Iterator[Any]:
    """The module `andes`, silent for as long as this lasts."""
    logger = logging.getLogger("andes")
    with _lock, np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        level = logger.level
        logger.setLevel(logging.CRITICAL + 1)
        try:
            yield _imported()
        finally:
            logger.setLevel(level)


def _imported() -> Any:
    try:
        import andes
    except ImportError:
        raise AndesError(
            f"This needs the ANDES simulator, which is not installed. {INSTALL}"
        ) from None
    if andes.__version__.startswith(("0.", "1.")):
        raise AndesError(f"ANDES {andes.__version__} is installed, but 2.0 is needed. {INSTALL}")
    return andes


def empty_system(andes: Any) -> Any:
    """A system that reads no settings of the user's and writes no files."""
    if first_run():
        log.warning(
            "ANDES is generating the code of its models, in ~/.andes. It does so once, and takes "
            "about two minutes."
        )
    return andes.System(default_config=True, no_output=True)
