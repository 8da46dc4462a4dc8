"""Write api.md and cli.md from the docstrings and the help: python docs/make_reference.py"""

import enum
import inspect
import textwrap
from pathlib import Path
from typing import Any

import click

import elvekernel as ek
from elvekernel.cli import main

HERE = Path(__file__).parent
MADE = "`python docs/make_reference.py` writes this page."


def entry(name: str, value: Any) -> str:
    if not callable(value):
        return f"### {name}\n\nA read-only mapping of {', '.join(value)} to their `Band`.\n"
    value = getattr(value, "py_func", value)
    head = name
    if isinstance(value, enum.EnumType):
        head = ", ".join(f"{key}={getattr(value, key).value}" for key in value.__members__)
    elif not (isinstance(value, type) and issubclass(value, Exception)):
        given = inspect.signature(value).parameters.values()
        plain = [p.replace(annotation=p.empty) for p in given]
        plain = [p.replace(default=...) if len(repr(p.default)) > 50 else p for p in plain]
        head += str(inspect.Signature(plain)).replace("Ellipsis", "...")
    parts = [textwrap.fill(head, 100, subsequent_indent="    "), inspect.getdoc(value)]
    members: dict[str, Any] = dict(vars(value)) if isinstance(value, type) else {}
    for key, member in members.items():
        if not key.startswith("_") and inspect.isroutine(member):
            names = [p for p in inspect.signature(getattr(value, key)).parameters if p != "self"]
            call = textwrap.fill(f".{key}({', '.join(names)})", 100, subsequent_indent="    ")
            parts.append(f"{call}\n{textwrap.indent(inspect.getdoc(member) or '', '    ')}")
    return f"### {name}\n\n```text\n" + "\n\n".join(map(str, parts)) + "\n```\n"


def write() -> None:
    pages = [f"# Python reference\n\nThese names are public, and all else is private. {MADE}\n"]
    for module in (ek, ek.backend):
        pages.append(f"## {module.__name__}\n")
        names = sorted(set(module.__all__) - {"backend"}, key=lambda name: (name.casefold(), name))
        pages += [entry(name, getattr(module, name)) for name in names]
    (HERE / "api.md").write_text("\n".join(pages), "utf-8")

    status = "The exit status is 0 when done, 1 if the input cannot be used, and 2 for wrong usage."
    pages = [f"# Command reference\n\n{status}\n{MADE}\n"]
    for name, command in main.commands.items():
        context = click.Context(command, info_name=f"elvekernel {name}", terminal_width=100)
        pages.append(f"## {name}\n\n```text\n{command.get_help(context)}\n```\n")
    (HERE / "cli.md").write_text("\n".join(pages), "utf-8")


if __name__ == "__main__":
    write()
