"""What a grid code can limit. A new limit is one file here, and its name in the import below.

The command line makes its options from these before it starts, so they import NumPy only on use.
"""

# The order of these lines is that of the columns in every table.
from . import nadir, rocof, settling  # isort: skip
from . import damping  # isort: skip
from .limit import LIMITS

__all__ = ["LIMITS", "damping", "nadir", "rocof", "settling"]
