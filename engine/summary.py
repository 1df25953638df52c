"""Counts and totals over a shard's accounts, for monitoring. Taking them changes nothing."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal, localcontext

import numpy as np

from engine.board import COLLATERAL, CURRENCY, REQUIREMENT, Board
from engine.house import OUT_OF_RANGE, Ints
from engine.machine import Engine
from engine.money import EXACT, ZERO, from_cents

_BAND_BY_CEILING = {50: "0-50", 75: "50-75", 90: "75-90", 100: "90-100"}
BANDS = (*_BAND_BY_CEILING.values(), "over-100")
WARNING_KINDS = ("stale_price", "missing_price", "stale_parameter", "missing_parameter", "other")

_MARKET_DATA = ("price ", "settlement price ", "spot price ", "fix of ", "FX rate ", "volatility for ")


@dataclass
class Totals:
    """Sums over accounts of one currency. One account's surplus does not reduce another's shortfall."""

    requirement: Decimal = ZERO
    collateral: Decimal = ZERO
    shortfall: Decimal = ZERO

    def add(self, requirement: Decimal, collateral: Decimal, shortfall: Decimal) -> None:
        self.requirement += requirement
        self.collateral += collateral
        self.shortfall += shortfall


@dataclass
class HouseSummary:
    """One house's accounts in one shard."""

    accounts_by_band: Counter[str] = field(default_factory=Counter)
    accounts_by_warning: Counter[str] = field(default_factory=Counter)
    totals_by_currency: dict[str, Totals] = field(default_factory=dict)
    open_calls: int = 0
    overdue_calls: int = 0


def summarise(engine: Engine) -> dict[str, HouseSummary]:
    """By house. Its cost grows with the accounts, so call it on an interval and not after each batch."""
    with localcontext(EXACT):
        houses = {name: _of_board(board) for name, board in engine.boards().items()}
    for call in engine.open_calls():
        houses[call.house].open_calls += 1
        houses[call.house].overdue_calls += call.overdue
    return houses


def _of_board(board: Board) -> HouseSummary:
    summary = HouseSummary(totals_by_currency={name: Totals() for name in board.currencies.numbers})
    for warnings, count in Counter(filter(None, board.warnings)).items():
        summary.accounts_by_warning.update(dict.fromkeys(map(warning_kind, warnings), count))
    figures = board.figures[: len(board.accounts)]
    fits = np.maximum(figures[:, REQUIREMENT], figures[:, COLLATERAL]) < OUT_OF_RANGE
    for currency, number in board.currencies.numbers.items():
        chosen = fits & (figures[:, CURRENCY] == number)
        _add_cents(summary, currency, figures[chosen, REQUIREMENT], figures[chosen, COLLATERAL])
    for row in np.flatnonzero(~fits).tolist():
        published = board.published(row)
        assert published is not None
        margin = published.model
        summary.accounts_by_band[band(margin.requirement, margin.collateral)] += 1
        summary.totals_by_currency[margin.currency].add(
            margin.requirement, margin.collateral, margin.shortfall
        )
    return summary


def _add_cents(summary: HouseSummary, currency: str, requirements: Ints, collaterals: Ints) -> None:
    """Sums are taken in Python's integers, and a percentage in two parts, so that nothing overflows."""
    amounts = requirements, collaterals, np.maximum(0, requirements - collaterals)
    summary.totals_by_currency[currency].add(*(from_cents(sum(each.tolist())) for each in amounts))
    hundreds, rest = np.divmod(collaterals, 100)
    bands = np.zeros_like(requirements)
    for ceiling in _BAND_BY_CEILING:
        bands += requirements > hundreds * ceiling + rest * ceiling // 100
    summary.accounts_by_band += Counter(dict(zip(BANDS, np.bincount(bands).tolist(), strict=False)))


def band(requirement: Decimal, collateral: Decimal) -> str:
    """The percentage of collateral in use. A band includes its ceiling, so only a shortfall is `over-100`."""
    percent = requirement * 100
    for ceiling, name in _BAND_BY_CEILING.items():
        if percent <= collateral * ceiling:
            return name
    return BANDS[-1]


def warning_kind(warning: str) -> str:
    """One of `WARNING_KINDS`, from the opening words. FX rates and options' volatilities count as prices."""
    state, _, subject = warning.partition(" ")
    if state not in ("stale", "missing"):
        return "other"
    return f"{state}_price" if subject.startswith(_MARKET_DATA) else f"{state}_parameter"
