"""What a plan can build. Importing a module enters its devices in `TECHNOLOGIES`."""

from .builtin import Condenser, GridFollowing, GridForming
from .device import TECHNOLOGIES, Device

__all__ = ["TECHNOLOGIES", "Condenser", "Device", "GridFollowing", "GridForming"]
