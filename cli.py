"""The entry point of the `gridinertia` script."""

from .toolkit.cli.commands import main

__all__ = ["main"]
