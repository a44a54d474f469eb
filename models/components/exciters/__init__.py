"""Excitation systems. Importing a module enters its models in `RECORDS`."""

from . import simple

__all__ = ["simple"]
