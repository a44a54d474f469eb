"""Calling powerio, with its errors turned into ours."""

from cmath import rect
from math import radians
from typing import Any

from ...models.basics.errors import InputError


def parse(name: str, text: str, file_format: str) -> Any:
    """powerio's network for `text`, a checked and tidied copy of the file `name`."""
    import powerio

    try:
        return powerio.parse(text.encode(), format=file_format, name=name).value
    except (powerio.PowerIOError, ValueError) as error:
        raise InputError(f"{name} is not a usable network: {error}") from None


def ratio(item: dict[str, Any]) -> complex:
    """The complex ratio of a branch or winding. A tap of 0 marks a line."""
    return rect(item["tap"] or 1.0, radians(item["shift"]))
