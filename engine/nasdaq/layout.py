"""The shape of netting on one day: periods, risk neutral strips, time-spread pairs and tiers."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from engine.calendars import DAY
from engine.delivery import Period, elementary_periods
from engine.nasdaq.intervals import allowed_steps, lowest_correlation
from engine.nasdaq.market import days_to
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState
from schemas.houses.nasdaq import InterCommoditySpread, Tier

#: A year stands against quarters, and a quarter against months.
STRIP_MONTHS = {12: 3, 3: 1}


class Strip(NamedTuple):
    """A series and the shorter ones that deliver exactly the same."""

    long_dated: Series
    legs: list[Series]


class Pair(NamedTuple):
    first: int
    second: int
    correlation: Decimal
    steps: int


def tier_period(tier: Tier) -> Period:
    return Period(tier.delivery_start, tier.delivery_end)


def active_spreads(state: NasdaqState) -> list[InterCommoditySpread]:
    """Best credit first, without those that have a leg in its last days of delivery."""
    calendar = state.trading_calendar()

    def is_cut_off(tier: Tier, days: int) -> bool:
        return tier.delivery_start <= state.today >= calendar.shift(tier.delivery_end + DAY, -days)

    ranked = sorted(state.spreads.items(), key=lambda item: (-item[1].credit, item[0]))
    return [each for _, each in ranked if not any(is_cut_off(leg, each.cutoff_days) for leg in each.legs)]


@dataclass
class GroupLayout:
    """Periods are cut wherever a listed series or a tier begins or ends, so a week can lie in two months."""

    group: str
    state: NasdaqState
    listing: Listing

    @cached_property
    def series(self) -> list[Series]:
        return list(self.listing.live(self.group))

    @cached_property
    def periods(self) -> list[Period]:
        listed = {left for series in self.series if (left := series.remaining(self.state.today)).length}
        tiers = (leg for spread in self.state.spreads.values() for leg in spread.legs)
        cuts = elementary_periods([*listed, *(tier_period(t) for t in tiers if t.risk_group == self.group)])
        return [period for period in cuts if any(left.covers(period) for left in listed)]

    def within(self, period: Period) -> list[int]:
        """The numbers of the periods that `period` covers, which are consecutive."""
        return [number for number, each in enumerate(self.periods) if period.covers(each)]

    def pieces(self, series: Series) -> list[tuple[int, int]]:
        """Each period of the series, with a lot's units in it."""
        numbers = self.within(series.remaining(self.state.today))
        return [(number, series.units(self.periods[number])) for number in numbers]

    @cached_property
    def strips(self) -> list[Strip]:
        """Years before quarters, and earlier before later. Only series that still trade take part."""
        trading = [s for s in self.series if s.flows and not s.is_option and not self.listing.has_expired(s)]
        trading.sort(key=lambda series: (-series.period.length // 100, series.period, series.name))
        named = {(_likeness(series), series.period): series for series in reversed(trading)}
        strips = []
        for series in trading:
            if months := STRIP_MONTHS.get(series.period.whole_months):
                legs = [named.get((_likeness(series), part)) for part in series.period.split(months)]
                if all(legs) and series.units(series.period):
                    strips.append(Strip(series, [leg for leg in legs if leg]))
        return strips

    @cached_property
    def pairs(self) -> list[Pair]:
        """Best correlation first; ties go to the earlier delivery."""
        if (table := self.state.correlations.get(self.group)) is None:
            return []
        days, pairs = [days_to(period, self.state) for period in self.periods], []
        for first, second in combinations(range(len(days)), 2):
            correlation = lowest_correlation(table, days[first], days[second])
            if (steps := allowed_steps(table, correlation)) is not None:
                pairs.append(Pair(first, second, correlation, steps))
        return sorted(pairs, key=lambda pair: -pair.correlation)


def _likeness(series: Series) -> tuple[object, ...]:
    terms = series.terms
    return (
        terms.kind,
        terms.load,
        terms.time_zone,
        terms.units_per_day,
        terms.currency,
        terms.price_multiplier,
    )
