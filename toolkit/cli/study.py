"""A study file: a command's options in TOML, read from the user and written for each report."""

import os
import re
import shlex
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click
import tomli_w

from ...models.basics.errors import InputError
from .output.streams import tell

_MOST_BYTES = 1_000_000
_NOT_KEYS = ("study", "help")
# An option on the line replaces the study's other way of saying the same.
_RIVALS = {"add": "budget", "budget": "add"}
_KEYS = "'case' and the options of --help, without their dashes"
_CASE_KEYS = "'file', 'name', and the options under 'The grid' in --help but for 'model'"
_IMPORTED = ("solver", "callbacks", "device")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{0,6}[1-9])?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FILE_OPTION = re.compile(r"[^=]*(file|lib)[^=]*=", re.I)


def _key(parameter: click.Parameter) -> str:
    return parameter.opts[0].removeprefix("--") if isinstance(parameter, click.Option) else "case"


def _keys(command: click.Command) -> dict[str, click.Parameter]:
    return {_key(p): p for p in command.params if _key(p) not in _NOT_KEYS}


def _runs_code(key: str, text: str) -> bool:
    """Whether a setting can load or run code, which no file may do for its reader."""
    loads = key == "option" and _FILE_OPTION.match(text)
    return bool(loads) or key == "scheduler" or (key in _IMPORTED and ":" in text)


def stated(values: Mapping[str, Any], parameter: click.Parameter) -> list[Any]:
    """What the parser found on the line for a parameter."""
    found = values.get(parameter.name or "")
    items = found if isinstance(found, list | tuple) else [found]
    return [item for item in items if isinstance(item, str | bool)]


def with_study(ctx: click.Context, path: str, line: list[str], values: Any) -> list[str]:
    """The words of the line, with the study's settings for whatever the line leaves out."""
    own = _keys(ctx.command)
    taken = {key for key, parameter in own.items() if stated(values, parameter)}
    taken |= {_RIVALS[key] for key in taken & _RIVALS.keys()}
    flags: list[str] = []
    cases: list[str] = []
    settings = _settings(ctx, path)
    if "case" not in taken and _is_tables(settings.get("case")):
        settings = _with_cases(ctx, settings, taken, path)
    for key, value in settings.items():
        if key not in taken:
            try:
                (cases if key == "case" else flags).extend(_words(ctx, own[key], value, path))
            except click.BadParameter as error:
                raise InputError(f"{path}, key '{key}': {error.message}") from None
    if "case" not in taken and not cases:
        raise InputError(f'{path} names no case. Add case = "grid.raw", or give CASE on the line.')
    return [*flags, *line, *cases]


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _with_cases(
    ctx: click.Context, settings: dict[str, Any], taken: set[str], path: str
) -> dict[str, Any]:
    """The settings with each [[case]] as its file. Its own options are left in the context."""
    own, files, typed, converted = _keys(ctx.command), [], [], []
    allowed = {key for key, p in own.items() if getattr(p, "section", "") == "The grid"}
    for number, item in enumerate(settings["case"], 1):
        where = f"{path}, [[case]] {number}"
        table = _spelled(item, path) if isinstance(item, dict) else {"file": item}
        for key in table:
            _check_known(key, {"file", "name", *allowed} - {"model"}, where, _CASE_KEYS)
        if not isinstance(file := table.pop("file", None), str):
            raise InputError(f'{where} names no file. Add file = "grid.raw".')
        files.append(file)
        typed.append({"name": str(table.pop("name"))} if "name" in table else {})
        converted.append(dict(typed[-1]))
        for key in (key for key in table if key not in taken):
            try:
                words = [word.partition("=")[2] for word in _words(ctx, own[key], table[key], path)]
            except click.BadParameter as error:
                raise InputError(f"{where}, key '{key}': {error.message}") from None
            switch = isinstance(table[key], bool)
            typed[-1][key] = _plain([table[key]] if switch else words)
            given = (
                table[key] if switch else words if own[key].multiple else next(iter(words), None)
            )
            converted[-1][own[key].name or key] = own[key].type_cast_value(ctx, given)
    ctx.meta["own options"], ctx.meta["own keys"] = converted, typed
    return settings | {"case": files}


def _content(path: str) -> dict[str, Any]:
    from ...cases.files.text import decode, read_bytes

    if len(data := read_bytes(Path(path))) > _MOST_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no study file. Check the name.")
    text = decode(Path(path), data).text
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not TOML: {error}. Write each option once, as key = value, with text in "
            "quotes: nadir = 0.3, add = '30%', case = 'C:\\grids\\a.raw'."
        ) from None


def _settings(ctx: click.Context, path: str) -> dict[str, Any]:
    """The keys at the top that this command takes, and over them those of its own table."""
    group: Any = ctx.find_root().command
    commands = {
        name: _keys(command)
        for name, command in group.commands.items()
        if any(p.name == "study" for p in command.params)
    }
    name, top = ctx.command.name or "", _spelled(_content(path), path)
    tables = {key: top.pop(key) for key in commands if isinstance(top.get(key), dict)}
    for key in top:
        _check_known(key, {k for keys in commands.values() for k in keys}, path)
    if others := [key for key in top if key not in commands[name]]:
        tell(f"Note: {name} has no use for these keys of {path}: {', '.join(others)}.")
    own = _spelled(tables.get(name, {}), path)
    for key in own:
        _check_known(key, set(commands[name]), f"{path}, table [{name}]")
    replaced = {*others, *(_RIVALS[key] for key in own.keys() & _RIVALS.keys())}
    return {key: value for key, value in top.items() if key not in replaced} | own


def _spelled(table: dict[str, Any], path: str) -> dict[str, Any]:
    found = {}
    for written, value in table.items():
        key = written.strip().lower().replace("_", "-").removeprefix("--")
        if (key := "case" if key == "cases" else key) in found:
            raise InputError(f"{path} gives the key '{key}' twice. Keep one.")
        found[key] = value
    return found


def _check_known(key: str, known: set[str], where: str, keys: str = _KEYS) -> None:
    if key not in known:
        hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(key, known, 1))
        raise InputError(f"{where}: unknown key '{key}'.{hint} The keys are {keys}.")


def _words(ctx: click.Context, parameter: Any, value: Any, path: str) -> Iterator[str]:
    flag, key = parameter.opts[0], _key(parameter)
    if getattr(parameter, "is_flag", False):
        if not isinstance(value, bool):
            raise click.BadParameter("it is a switch, so write true or false, with no quotes.")
        yield from [flag] if value else parameter.secondary_opts
        return
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in (str, int, float) for item in items):
        raise click.BadParameter("write a number, text in quotes, or a list of those.")
    texts = [_placed(str(item), parameter, Path(path).parent) for item in items]
    if len(texts) > 1 and not parameter.multiple and parameter.nargs == 1:
        if not getattr(parameter.type, "takes_lists", False):
            raise click.BadParameter(f"{ctx.command.name} takes one value here, not a list.")
        texts = [",".join(texts)]
    for text in texts:
        if _runs_code(key, text):
            raise click.BadParameter(
                f"this can run code, which a file may not do. Remove it, and if you trust it give "
                f"{shlex.join([flag, text])} on the line."
            )
        parameter.type.convert(text, parameter, ctx)
        if key != "case":
            yield f"{flag}={text}"
        else:
            yield os.path.join(".", text) if text.startswith("-") else text


def _placed(text: str, parameter: click.Parameter, folder: Path) -> str:
    """A path as it reads from the current folder. Other text stays as it is."""
    usage = parameter.metavar or "CASE"
    maybe = any(word in usage for word in ("FILE", "CASE", "WHERE"))
    if usage == "FILE" or (
        maybe and (Path(text).suffix[1:].isalpha() or os.path.isfile(folder / text))
    ):
        return os.fspath(folder / text)
    return text


def study_text(ctx: click.Context, values: Mapping[str, Any]) -> str:
    """The study file that does what this line does, under comments that say how to run it."""
    again = ["gridinertia", ctx.command.name or "", "--study", "study.toml"]
    table: dict[str, Any] = {}
    for key, parameter in _keys(ctx.command).items():
        items = []
        for item in stated(values, parameter):
            if _runs_code(key, str(item)):
                again += [parameter.opts[0], item]
            elif key != "json":
                items.append(item)
        if items and key == "case" and "own keys" in ctx.meta:
            pairs = zip(items, ctx.meta["own keys"], strict=True)
            table[key] = [{"file": file, **own} for file, own in pairs]
        elif items:
            table[key] = _plain(items)
    comments = [
        ctx.meta["command"],
        "To run it again, save this as study.toml in the folder where it ran, and give:",
        shlex.join(again),
    ]
    text = "\n".join([*("# " + _CONTROL.sub(" ", line) for line in comments), tomli_w.dumps(table)])
    # A file's name need not be valid Unicode, but the report that quotes it must be.
    return text.encode(errors="backslashreplace").decode()


def _plain(items: list[Any]) -> Any:
    """One value or a list, with numbers as numbers."""
    found = [
        (float if "." in item else int)(item) if _PLAIN_NUMBER.fullmatch(str(item)) else item
        for item in items
    ]
    return found[0] if len(found) == 1 else found
