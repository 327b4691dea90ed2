"""Advice names arguments as its reader would type them: in Python, or on the command line."""

from __future__ import annotations

import attrs


@attrs.frozen
class Syntax:
    command: bool

    def argument(self, name: str, value: object = True) -> str:
        """`model='kriging'`, or `--model kriging`."""
        if not self.command:
            return f"{name}={value!r}"
        flag = f"--{name.replace('_', '-')}"
        return flag if value is True else f"{flag} {value}"

    def name(self, argument: str) -> str:
        return f"--{argument}" if self.command else f"`{argument}`"

    def attribute(self, name: str) -> str:
        """Where all of a result's table is to be had."""
        return "--json" if self.command else f".{name}"

    @property
    def details(self) -> str:
        return "--details" if self.command else ".details()"


PYTHON, COMMAND = Syntax(command=False), Syntax(command=True)
