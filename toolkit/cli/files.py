"""Where a command may write, checked before any long work."""

import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...models.basics.errors import InputError
from ..export import json_text, suffix
from .options import Given
from .progress import working
from .streams import tell, write

_INPUTS = (
    "case cases dynamics machines lines disturbance worst_per_bus worst_polytope scenario caps "
    "eligible allocation start_from"
)


def check_outputs(given: Given, allowed: tuple[str, ...]) -> None:
    """Refuse an --out of an unknown kind, in a place that cannot be written, or over an input."""
    inputs: list[str] = []
    for name in _INPUTS.split():
        value = getattr(given, name, None) or ()
        inputs += filter(os.path.isfile, [value] if isinstance(value, str) else value)
    for path in given.out:
        try:
            suffix(path, allowed)
            taken = Path(path).exists()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        if os.path.isdir(path) or path.endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if taken and any(os.path.samefile(path, other) for other in inputs):
            raise InputError(f"--out {path} would overwrite an input file. Choose another name.")
        if not os.access(Path(path).parent, os.W_OK) or (taken and not os.access(path, os.W_OK)):
            raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def write_outputs(paths: Iterable[str], save: Callable[[str], None]) -> None:
    """Write each file, and say so."""
    for path in dict.fromkeys(paths):
        with working(f"Writing {path}"):
            if Path(path).suffix.lower() not in (".json", ".csv"):
                import matplotlib

                # A command only writes pictures, and must not look for a screen.
                matplotlib.use("Agg")
            save(path)
        tell(f"Wrote {path}")


def print_json(content: dict[str, Any]) -> None:
    """Print one object on standard output."""
    write(json_text(content), sys.stdout)
