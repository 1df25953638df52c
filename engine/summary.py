"""Counts and totals over a shard's accounts, for monitoring. Taking them changes nothing."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal, localcontext

from engine.machine import Engine
from engine.money import EXACT, ZERO
from schemas.outputs import MarginUpdate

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


@dataclass
class HouseSummary:
    """One house's accounts in one shard."""

    accounts_by_band: Counter[str] = field(default_factory=Counter)
    accounts_by_warning: Counter[str] = field(default_factory=Counter)
    totals_by_currency: dict[str, Totals] = field(default_factory=dict)
    open_calls: int = 0
    overdue_calls: int = 0

    def add(self, margin: MarginUpdate) -> None:
        self.accounts_by_band[band(margin.requirement, margin.collateral)] += 1
        if margin.warnings:
            self.accounts_by_warning.update({warning_kind(warning) for warning in margin.warnings})
        if (totals := self.totals_by_currency.get(margin.currency)) is None:
            totals = self.totals_by_currency[margin.currency] = Totals()
        totals.requirement += margin.requirement
        totals.collateral += margin.collateral
        totals.shortfall += margin.shortfall


def summarise(engine: Engine) -> dict[str, HouseSummary]:
    """By house. It visits every account, so call it on an interval and not after each batch."""
    houses: dict[str, HouseSummary] = {}
    with localcontext(EXACT):
        for account in engine.accounts():
            margin = engine.margin(account)
            if margin.house not in houses:
                houses[margin.house] = HouseSummary()
            houses[margin.house].add(margin)
    for call in engine.open_calls():
        houses[call.house].open_calls += 1
        houses[call.house].overdue_calls += call.overdue
    return houses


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
