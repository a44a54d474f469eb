"""A warning as a record, which Python and the command line each word in their own terms."""

from typing import Any, Self


class Diagnostic(str):
    """What was found (`facts`) and what to do about it (`remedy`). As text it is the two in turn.

    `kind` is a word or two for programs to tell it by. `command` is the remedy as the command
    line puts it, where that differs.
    """

    kind: str
    facts: str
    remedy: str
    command: str

    def __new__(cls, kind: str, facts: str, remedy: str = "", command: str | None = None) -> Self:
        self = super().__new__(cls, f"{facts} {remedy}".strip())
        self.kind, self.facts, self.remedy = kind, facts, remedy
        self.command = remedy if command is None else command
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.kind, self.facts, self.remedy, self.command)


def for_command_line(message: str) -> str:
    """A message with its remedy in terms of options, if it has such a one."""
    if isinstance(message, Diagnostic):
        return f"{message.facts} {message.command}".strip()
    return message
