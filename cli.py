"""The entry point of the `gridinertia` script."""

from .toolkit.cli.main import main

__all__ = ["main"]
