"""The equipment of the nonlinear model, one small class for each DYR record."""

from . import converters, exciters, governors, loads, machines, stabilisers
from .component import RECORDS

__all__ = ["RECORDS", "converters", "exciters", "governors", "loads", "machines", "stabilisers"]
