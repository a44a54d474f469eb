"""Turbine governors. Importing a module enters its models in `RECORDS`."""

from . import steam

__all__ = ["steam"]
