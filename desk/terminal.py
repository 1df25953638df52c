"""Writing to a terminal. Users' text is never read as markup or as control codes."""

import sys
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Column, Table

UNLIMITED_WIDTH = 10_000


def console(*, stderr: bool = False) -> Console:
    """Output to a file or a pipe is never wrapped or cut, so that a row stays on one line."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else UNLIMITED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """The text with control characters, such as escape and right-to-left override, spelt out."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def money(amount: Decimal) -> str:
    return f"{amount:,.2f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def words(header: str) -> Column:
    return Column(header, no_wrap=True)


def figures(header: str) -> Column:
    return Column(header, justify="right", no_wrap=True)


def table(*columns: Column) -> Table:
    return Table(
        *columns,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 1, 0, 0),
        header_style="dim",
    )


def print_json(document: object) -> None:
    """One JSON document on standard output, in UTF-8 whatever the locale, with decimals as strings."""
    from pydantic import TypeAdapter

    sys.stdout.buffer.write(TypeAdapter(object).dump_json(document, indent=2) + b"\n")
    sys.stdout.buffer.flush()
