"""How every command starts and ends: help, usage errors and exit codes."""

import atexit
import gc
import shlex
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from ...models.basics.errors import InfeasibleError, InputError
from .appendices import Appendix
from .given import NotMet
from .output.streams import printable, tell, write
from .study import study_text, with_study

BAD_INPUT, INFEASIBLE, INTERRUPTED = 2, 3, 130


class Option(click.Option):
    """An option that help lists under a heading."""

    def __init__(self, *names: Any, section: str = "Options", **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


class Argument(click.Argument):
    """An argument that help explains."""

    def __init__(self, *names: Any, text: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.text = text


def _show_help(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        lines = ctx.get_help().splitlines()
        write("".join(printable(line, sys.stdout) + "\n" for line in lines), sys.stdout)
        ctx.exit()


class Command(click.Command):
    """A command whose help has sections, and that refuses two values for one option."""

    def __init__(self, *names: Any, appendix: Appendix | None = None, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.appendix = appendix or {}

    def get_help_option(self, ctx: click.Context) -> click.Option | None:
        option = super().get_help_option(ctx)
        if option is not None:
            option.callback = _show_help
        return option

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, Argument):
                sections["Argument"] = [(parameter.human_readable_name, parameter.text)]
            elif isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, entries in self.appendix.items():
            with formatter.section(heading):
                formatter.write_dl(list(entries.items()), col_max=24)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values = self._as_typed(ctx, args)
        if any(parameter.name == "study" for parameter in self.params):
            if isinstance(path := values.get("study"), str) and values.get("help") is not True:
                args = with_study(ctx, path, args, values)
            ctx.meta["study"] = study_text(ctx, self._as_typed(ctx, args))
        return super().parse_args(ctx, args)

    def _as_typed(self, ctx: click.Context, args: list[str]) -> dict[str, Any]:
        try:
            values, _, order = self.make_parser(ctx).parse_args(list(args))
        except click.UsageError as error:
            error.ctx = ctx
            raise
        for option, count in Counter(order).items():
            if count > 1 and isinstance(option, Option) and not option.multiple:
                flags = " or ".join([*option.opts, *option.secondary_opts])
                raise click.UsageError(f"{flags} is given {count} times. Keep one.", ctx)
        return values


class Group(click.Group, Command):
    """A set of commands, listed in the order in which they are defined."""

    command_class = Command
    group_class = type

    def __call__(self, *args: Any, **named: Any) -> NoReturn:
        """Run as the process's own program."""
        # The libraries' objects live to the end. Searching them for garbage, as they are imported
        # and again at exit, would take a quarter of a small solve's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        self.main(*args, **named)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta.setdefault("command", shlex.join(["gridinertia", *args]))
        if not args:
            _show_help(ctx, Option(["--help"]), True)
        return super().parse_args(ctx, args)

    def main(self, args: Sequence[str] | None = None, *_: Any, **__: Any) -> NoReturn:  # type: ignore[override]
        """Run, and exit with the code for what happened."""
        try:
            sys.exit(super().main(args, "gridinertia", standalone_mode=False))
        except click.UsageError as error:
            hint = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
            _fail(f"Error: {error.format_message()}{hint}", BAD_INPUT)
        except InputError as error:
            _fail(f"Error: {error}", BAD_INPUT)
        except InfeasibleError as error:
            from ...solvers.check.verdict import NoneFoundError

            proved = "" if isinstance(error, NoneFoundError) else "The limits are infeasible. "
            _fail(f"Error: {proved}{error}", INFEASIBLE)
        except NotMet:
            sys.exit(INFEASIBLE)
        except OSError as error:
            if error.filename is None:
                raise
            _fail(f"Error: Cannot use {error.filename}: {error.strerror}.", BAD_INPUT)
        except MemoryError:
            _fail("Error: Out of memory. Use fewer --jobs, or a smaller grid.", 1)
        except (click.Abort, KeyboardInterrupt):
            _fail("Interrupted.", INTERRUPTED)


def _fail(message: str, code: int) -> NoReturn:
    tell(message)
    sys.exit(code)
