"""The options that a command was given."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import click

from ...models.basics.errors import InputError


class NotMet(Exception):
    """The answer has been given, and it is that a limit is not met."""


class Options(SimpleNamespace):
    """A command's options by name. One that is left out is None, or () if it may be repeated."""

    def stated(self, *names: str) -> dict[str, Any]:
        """Those of the options that the user gave, so that the library keeps its own defaults."""
        return {
            name: value for name in names if (value := getattr(self, name, None)) not in (None, ())
        }

    def with_(self, **changes: Any) -> "Options":
        """A copy with some options changed."""
        return Options(**vars(self) | changes)


def command_line() -> str:
    """The command as the user typed it."""
    return str(click.get_current_context().meta["command"])


def study() -> str:
    """The study file that does what the command does."""
    return str(click.get_current_context().meta["study"])


def own_options() -> list[dict[str, Any]]:
    """For each case, the options that its table in the study file gives it. Empty with none."""
    return list(click.get_current_context().meta.get("own options", ()))


def flag(name: str) -> str:
    """An option as the user types it."""
    return "--" + name.replace("_", "-")


def once(flags: str, noun: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The values of a repeated option by key. No key may have two."""
    found = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"The {noun} {key} is given twice with {flags}. Keep one.")
        found[key] = value
    return found
