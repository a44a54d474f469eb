"""Excitation systems. Importing a module enters its models in `RECORDS`."""

from . import ac, dc, simple, static

__all__ = ["ac", "dc", "simple", "static"]
