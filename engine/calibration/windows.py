"""The look-back windows of CC&G's parameter manual, with their coverage levels."""

from dataclasses import dataclass
from decimal import Decimal

from engine.calibration.errors import CalibrationError


@dataclass(frozen=True)
class Window:
    """The latest `changes` price changes, or all of them. `coverage` is a fraction, and two-sided."""

    name: str
    changes: int | None
    coverage: Decimal


FEWEST_CHANGES = 127
LOWEST_COVERAGE = Decimal("0.99")
ALL_DATA = Window("all", None, Decimal("0.9955"))
GRADED_WINDOWS = (
    Window("6m", FEWEST_CHANGES, Decimal("0.998")),
    Window("12m", 253, Decimal("0.998")),
    Window("18m", 380, Decimal("0.998")),
    Window("2y", 505, Decimal("0.99775")),
    Window("3y", 758, Decimal("0.9975")),
    Window("4y", 1010, Decimal("0.99725")),
    Window("5y", 1263, Decimal("0.997")),
    Window("6y", 1515, Decimal("0.99675")),
    Window("7y", 1768, Decimal("0.9965")),
    Window("8y", 2020, Decimal("0.99625")),
    Window("9y", 2273, Decimal("0.996")),
    Window("10y", 2525, Decimal("0.99575")),
)
MANUAL_WINDOWS = (
    *GRADED_WINDOWS,
    *(Window(str(length), length, LOWEST_COVERAGE) for length in (254, 255, 2526, 2527, 2528, 3283)),
    ALL_DATA,
)


def choose_windows(
    available: int, holding_days: int, length: int | None = None, coverage: Decimal | None = None
) -> tuple[Window, ...]:
    """The manual's windows that `available` changes fill, or the one window that is asked for.

    A length alone takes the coverage of the shortest graded window that holds it. A coverage alone
    applies to all data.
    """
    needed = length or FEWEST_CHANGES
    if available < needed:
        raise CalibrationError(
            f"too little history: {needed:,} changes over {holding_days} day(s) are needed, which takes "
            f"{needed + holding_days:,} prices, and there are {available:,} changes; "
            "give a longer history or a shorter window"
        )
    if length:
        holding = next((window for window in GRADED_WINDOWS if (window.changes or 0) >= length), ALL_DATA)
        return (Window(str(length), length, coverage or holding.coverage),)
    if coverage:
        return (Window(ALL_DATA.name, None, coverage),)
    return tuple(window for window in MANUAL_WINDOWS if (window.changes or 0) <= available)
