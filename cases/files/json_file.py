"""Plain JSON, with errors that point into the file."""

import json
from statistics import mode
from typing import Any

from .text import Source, fault


def parse_json(source: Source) -> dict[str, Any]:
    """The one object that the file holds."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            raise ValueError(f"the key {mode(key for key, _ in pairs)!r} is given twice")
        return result

    try:
        content = json.loads(source.text, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        raise source.error(
            error.lineno,
            f"this is not valid JSON ({error.msg}), so it may be truncated. Save it again.",
        ) from None
    except (ValueError, RecursionError) as error:
        raise fault(source.path.name, f"this JSON cannot be read: {error}.") from None
    if not isinstance(content, dict):
        raise source.error(1, "the file must hold one JSON object.")
    return content


def check_version(source: Source, content: dict[str, Any], newest: int) -> None:
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise fault(source.path.name, f"format_version is {version!r}, not a number from 1.")
    if version > newest:
        raise fault(
            source.path.name,
            f"the file has format version {version}, and this release reads up to version "
            f"{newest}. Upgrade gridinertia.",
        )
