"""Converters and their controls. Importing a module enters its models in `RECORDS`.

A source comes first and opens feedbacks in `Plant.commands`. Each later stage closes those that it
finds, so a source with no controls holds its commands.
"""

from . import following, forming, plant

__all__ = ["following", "forming", "plant"]
