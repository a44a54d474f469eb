"""Pyomo, imported without the `scipy.stats` that it asks for, which would add half a second."""

import sys
from types import ModuleType

_STATS = "scipy.stats"


def import_pyomo() -> None:
    """Import Pyomo. SciPy loads its packages on first use, so `scipy.stats` still works after."""
    import scipy  # noqa: F401  (Pyomo asks at once only if SciPy is loaded already.)

    placeholder = ModuleType(_STATS)
    sys.modules.setdefault(_STATS, placeholder)
    try:
        import pyomo.common.dependencies  # noqa: F401
    finally:
        if sys.modules[_STATS] is placeholder:
            del sys.modules[_STATS]
