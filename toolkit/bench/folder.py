"""The benchmark's folder: one file for each finished run, from which it resumes."""

import hashlib
import json
import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...models.basics.errors import InputError
from ...models.basics.files import make_folder, write_atomically
from ..results.export import json_text
from .entrant import BY_SOURCE

log = logging.getLogger("gridinertia")

FORMAT_VERSION = 1
OUTCOMES = ("converged", "stopped", "false claim", "crashed", "hung", "missing", "not applicable")

Record = dict[str, Any]
Key = tuple[str, str]

_NUMBERS = ("objective", "optimum", "violation", "time_s", "starts", "iterations", "evaluations")
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("case", "solver", "kind", "note", "case_digest", "solver_digest"), str),
    **dict.fromkeys(_NUMBERS, int | float | None),
    "sites": int,
    "settings": dict,
    "environment": dict | None,
}


def _slug(name: str) -> str:
    """A name that is safe on any file system, and still differs where the names do."""
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub('[^a-z0-9]+', '-', name.lower())[:40].strip('-')}-{digest}".lstrip("-")


def save_record(path: Path, record: Record) -> None:
    """Write one run's file."""
    make_folder(path.parent)
    write_atomically(path, json_text({"format_version": FORMAT_VERSION, **record}))


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}")


def _read(path: Path) -> Record:
    fix = "Delete it to repeat that run"
    try:
        record = json.loads(path.read_bytes(), parse_constant=_refuse)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {error}. {fix}.") from None
    if not isinstance(record, dict) or "format_version" not in record:
        raise InputError(f"{path} is not a run of this benchmark. Move it out of the folder.")
    if (version := record.pop("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade gridinertia, or choose another folder."
        )
    wrong = [name for name, kind in _FIELDS.items() if not isinstance(record.get(name), kind)]
    if record.get("objective") is not None and not record.get("time_s"):
        wrong.append("time_s")
    if wrong or record.get("outcome") not in OUTCOMES:
        raise InputError(f"{path} has no valid {[*wrong, 'outcome'][0]}. {fix}.")
    return record


class Folder:
    """`runs/SOLVER/CASE.json` are the records. Every other file is made anew from them."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        if not isinstance(out, str | os.PathLike):
            raise InputError(f"out must be the path of a folder, not {out!r:.60}.")
        self.path = Path(out).absolute()
        if not (self.path / "runs").is_dir():
            for name in ("rows.csv", "summary.csv", "benchmark.json", "profiles.png"):
                if os.path.exists(self.path / name):
                    raise InputError(
                        f"{self.path} holds a {name} but no runs to resume. Choose another folder."
                    )
        make_folder(self.path / "runs")

    def file(self, record: Record) -> Path:
        """Where a run is saved."""
        return self.path / "runs" / _slug(record["solver"]) / f"{_slug(record['case'])}.json"

    def finished(self, plan: Mapping[Key, Record]) -> dict[Key, Record]:
        """The saved runs. Any that the plan would not give again is an error, and none is lost."""
        found = {}
        for path in sorted(self.path.glob("runs/*/[!.]*.json")):
            record = _read(path)
            key = record["case"], record["solver"]
            # A solver that was missing may have been installed since, or its name corrected.
            if record["outcome"] != "missing":
                self._compare(record, plan, path)
                found[key] = record
        return found

    def _compare(self, record: Record, plan: Mapping[Key, Record], path: Path) -> None:
        case, solver = record["case"], record["solver"]
        planned = plan.get((case, solver))
        settings, fix = next(iter(plan.values()))["settings"], "Choose another folder"
        if changed := [key for key in settings if record["settings"].get(key) != settings[key]]:
            key = changed[0]
            what = f"runs with {key} = {record['settings'].get(key)}, not {settings[key]}"
        elif all(case != name for name, _ in plan):
            what, fix = f"runs of another case, {case!r}", f"{fix}, or include that case"
        elif planned is None:
            what, fix = f"runs of another solver, {solver!r}", f"{fix}, or include that solver"
        elif record["case_digest"] != planned["case_digest"]:
            what = f"runs of a different problem under the name {case!r}"
        elif (saved := record["solver_digest"]) != planned["solver_digest"]:
            if saved and planned["solver_digest"] and not saved.startswith(BY_SOURCE):
                log.warning(
                    f"An earlier release saved runs of {solver!r}, which are known by its name "
                    f"alone. If it has changed since, delete {path.parent} to repeat them."
                )
                return
            what = f"runs of {solver!r} from before its code or settings changed"
            fix += f", or delete {path.parent} to repeat them"
        else:
            return
        raise InputError(f"{self.path} holds {what}. {fix}.")
