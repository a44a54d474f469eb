"""The equipment of the nonlinear model, one small class for each DYR record."""

from . import exciters, governors, loads, machines, stabilisers
from .component import RECORDS

__all__ = ["RECORDS", "exciters", "governors", "loads", "machines", "stabilisers"]
