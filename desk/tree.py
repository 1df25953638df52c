"""An explained figure as a tree. Amounts come first, so that a long label cannot push them out of line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rich.console import Console

from desk.figures import exact_text
from desk.terminal import printable
from engine.figure import Figure

SCENARIOS_A_LINE = 4
_SCENARIO = re.compile(r"scenario (?P<number>\d+)(, (?P<state>.+))?")


@dataclass(frozen=True)
class _Line:
    text: str
    amount: Decimal | None = None
    is_working: bool = False


def print_tree(out: Console, figure: Figure, depth: int | None = None) -> None:
    """What counts towards the figure stands in the first column, and its working in the second."""
    lines = list(_lines(figure, "", "", depth, is_working=False))
    added = _column("Amount", [None if line.is_working else line.amount for line in lines])
    working = _column("Working", [line.amount if line.is_working else None for line in lines])
    out.print(f"{added[0]}  {working[0]}".rstrip(), style="dim", soft_wrap=True)
    for line, first, second in zip(lines, added[1:], working[1:], strict=True):
        out.print(f"{first}  {second}  {line.text}", style="dim" if line.is_working else "", soft_wrap=True)


def _lines(figure: Figure, branch: str, stem: str, depth: int | None, *, is_working: bool) -> Iterator[_Line]:
    """`branch` leads the figure's own line, and `stem` the lines below it."""
    more = " [+]" if depth == 0 and (figure.parts or figure.working) else ""
    yield _Line(f"{branch}{printable(figure.label)}{more}", figure.amount, is_working)
    if depth == 0:
        return
    below = None if depth is None else depth - 1
    for number, part in enumerate(figure.parts, start=1):
        fork, trunk = ("└─ ", "   ") if number == len(figure.parts) else ("├─ ", "│  ")
        yield from _lines(part, stem + fork, stem + trunk, below, is_working=is_working)
    scenarios: dict[str, list[tuple[str, Decimal]]] = {}
    for each in figure.working:
        if (found := _SCENARIO.fullmatch(each.label)) and not (each.parts or each.working):
            scenarios.setdefault(found["state"] or "", []).append((found["number"], each.amount))
        else:
            yield from _lines(each, f"{stem}·  ", f"{stem}   ", below, is_working=True)
    for state, losses in scenarios.items():
        yield _Line(f"{stem}·  loss by scenario{state and ', '}{printable(state)}", is_working=True)
        yield from (_Line(f"{stem}   {row}", is_working=True) for row in _grid(losses))


def _grid(losses: Sequence[tuple[str, Decimal]]) -> Iterator[str]:
    amounts = _column("", [amount for _, amount in losses])[1:]
    cells = [f"{number:>2}: {amount}" for (number, _), amount in zip(losses, amounts, strict=True)]
    for start in range(0, len(cells), SCENARIOS_A_LINE):
        yield "   ".join(cells[start : start + SCENARIOS_A_LINE]).rstrip()


def _column(header: str, amounts: Sequence[Decimal | None]) -> list[str]:
    """The header, then a cell for each amount: all of one width, with the decimal points in line."""
    split = [("" if each is None else exact_text(each, grouped=True)).partition(".") for each in amounts]
    left = max(len(header) - len(".00"), *(len(whole) for whole, _, _ in split))
    right = max(2, *(len(fraction) for _, _, fraction in split))
    cells = [header.rjust(left + len(".00"))]
    cells += [f"{whole:>{left}}{point}{fraction}" for whole, point, fraction in split]
    return [cell.ljust(left + 1 + right) for cell in cells]
