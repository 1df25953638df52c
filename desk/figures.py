"""An explained figure as JSON values, for the command line and anything else that serves it."""

from decimal import Decimal
from typing import TypedDict

from engine.figure import Figure


class FigureDocument(TypedDict):
    """`parts` add up to `amount`; `working` is not added. `truncated` says that both were left out."""

    label: str
    amount: str
    parts: list["FigureDocument"]
    working: list["FigureDocument"]
    truncated: bool


def exact_text(amount: Decimal, *, grouped: bool = False) -> str:
    """Never rounded, so that parts still add up: two decimal places, and more only where they are needed."""
    whole, _, fraction = format(amount or Decimal(0), ",f" if grouped else "f").partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def figure_document(figure: Figure, depth: int | None = None) -> FigureDocument:
    """The figure and `depth` levels below it; all of them if that is None."""
    parts, working = ((), ()) if depth == 0 else (figure.parts, figure.working)
    below = None if depth is None else depth - 1
    return FigureDocument(
        label=figure.label,
        amount=exact_text(figure.amount),
        parts=[figure_document(part, below) for part in parts],
        working=[figure_document(each, below) for each in working],
        truncated=depth == 0 and bool(figure.parts or figure.working),
    )
