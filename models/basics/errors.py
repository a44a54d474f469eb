"""The errors that users can catch, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the fix."""


class InfeasibleError(ValueError):
    """Limits that no allocation satisfies. The message names those in conflict."""


class UnstableError(InputError):
    """The linearised grid has a mode that does not decay, so its H2 cost is infinite."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those past the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown(kind: str, given: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one."""
    known = list(choices)
    words = {str(choice).lower(): choice for choice in known}
    numbers = [choice for choice in known if isinstance(choice, int)]
    nearest: list[object]
    if numbers and str(given).isdecimal() and len(str(given)) < 20:
        nearest = [min(numbers, key=lambda number: abs(number - int(str(given))))]
    else:
        nearest = [words[word] for word in get_close_matches(str(given).lower(), words, 1, 0.5)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {given!r}.{hint} Choose from: {listing(known, 12)}.")
