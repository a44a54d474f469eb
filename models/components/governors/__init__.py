"""Turbine governors. Importing a module enters its models in `RECORDS`."""

from . import diesel, gas, hydro, steam

__all__ = ["diesel", "gas", "hydro", "steam"]
