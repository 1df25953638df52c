"""From prices and parameters to each series' fix and risk array."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from engine.delivery import Period
from engine.fx import FxTable
from engine.money import MICRO, nearest
from engine.nasdaq.fixes import Fixes
from engine.nasdaq.intervals import Days, curve_mean
from engine.nasdaq.options import option_terms, price_options
from engine.nasdaq.scenarios import moves_in_cents, price_moves
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState
from schemas.houses.nasdaq import VolatilityCurve

MICROS_A_CENT = MICRO // 100
NO_RISK = (0,) * 16
RATE_UNITS = 10**10


class Risk(NamedTuple):
    """In millionths of the quoted unit. `changes` are gains, whose extremes are yet to be weighted."""

    fix: Fraction | None
    scanning_range: Fraction | None = None
    changes: tuple[int, ...] = NO_RISK
    weight: int = MICRO
    delta: int = MICRO


class Sizing(NamedTuple):
    """What turns a series' fix into its scanning range, for as long as the day and `curve` last."""

    curve: VolatilityCurve
    shift: Fraction
    interval: Fraction
    minimum: Fraction


def days_to(period: Period, state: NasdaqState) -> Days:
    return (period.start - state.today).days, (period.end - state.today).days


def fx_states(state: NasdaqState, fx: FxTable, source: str, target: str) -> tuple[Fraction, Fraction]:
    """The high and the low rate, as units of `target` for one of `source`; zero if there is no rate."""
    rate, quote = fx.rate(source, target), fx.quote(source, target)
    if quote is None or rate is None:
        return Fraction(source == target), Fraction(source == target)
    if quote.high and quote.low:
        high, low = Fraction(quote.high), Fraction(quote.low)
        return (high, low) if quote.base == source else (1 / low, 1 / high)
    if (interval := state.currency_risks.get((min(source, target), max(source, target)))) is None:
        return rate, rate
    up, down = (nearest(rate * (1 + sign * Fraction(interval)), RATE_UNITS) for sign in (1, -1))
    return Fraction(up, RATE_UNITS), Fraction(down, RATE_UNITS)


class Market:
    """Works each series out when first asked, and keeps it until something that it depends on moves."""

    def __init__(self, state: NasdaqState, listing: Listing) -> None:
        self._state, self._listing = state, listing
        self.fixes = Fixes(state, listing)
        self._risks: dict[str, Risk] = {}
        self._sizings: dict[str, Sizing] = {}
        self._in_delivery: dict[str, list[str]] = {}
        self._dependents: dict[str, frozenset[str]] = {}

    def risk(self, series: Series) -> Risk:
        if series.name not in self._risks:
            if series.is_option:
                self._price_options(self._listing.series[series.contract.instrument])
            else:
                self._risks[series.name] = self._with_published(series, self._linear(series))
        return self._risks[series.name]

    def forget(self, names: Iterable[str]) -> frozenset[str]:
        """Drops the `dependents` of these series or indexes, and returns them."""
        dropped = self.dependents(names)
        for name in dropped:
            self._risks.pop(name, None)
            self.fixes.known.pop(name, None)
        return dropped

    def dependents(self, names: Iterable[str]) -> frozenset[str]:
        """These series, and all whose fix or risk follows from them or from these indexes."""
        parts = []
        for name in names:
            if (own := self._dependents.get(name)) is None:
                own = self._dependents[name] = self._find_dependents(name)
            parts.append(own)
        return parts[0] if len(parts) == 1 else frozenset().union(*parts)

    def _find_dependents(self, source: str) -> frozenset[str]:
        found: set[str] = set()
        waiting = [source]
        while waiting:
            if (name := waiting.pop()) in found:
                continue
            found.add(name)
            waiting += (derived.name for derived in self._listing.derived.get(name, ()))
            if (series := self._listing.series.get(name)) and not series.is_option:
                waiting += self._theoretical(series.group)
        return frozenset(name for name in found if name in self._listing.series)

    def _theoretical(self, group: str) -> list[str]:
        if group not in self._in_delivery:
            live = self._listing.live(group)
            self._in_delivery[group] = [each.name for each in live if self._listing.has_expired(each)]
        return self._in_delivery[group]

    def range_source(self, series: Series) -> Series:
        """The series whose fix sizes the scanning range: for an EPAD, its system contract."""
        return self._listing.series[series.terms.system_contract or series.name]

    def _scanning_range(self, series: Series) -> Fraction | None:
        if (published := self._state.published.get(series.name)) and published.scanning_range is not None:
            return Fraction(published.scanning_range)
        sizing, fix = self.sizing(series), self.fixes(self.range_source(series)).value
        if sizing is None or fix is None:
            return None
        scanning_range = abs(fix + sizing.shift if sizing.shift else fix) * sizing.interval
        return max(scanning_range, sizing.minimum) if sizing.minimum else scanning_range

    def sizing(self, series: Series) -> Sizing | None:
        """None without a curve, or with nothing left to deliver."""
        state, curve = self._state, self._state.curves.get(series.group)
        if (known := self._sizings.get(series.name)) and known.curve is curve:
            return known
        if curve is None or not (remaining := series.remaining(state.today)).length:
            return None
        days, shift = days_to(remaining, state), Fraction(state.terms(series.group).price_shift)
        sizing = Sizing(curve, shift, curve_mean(curve.points, days), curve_mean(curve.minimum_ranges, days))
        self._sizings[series.name] = sizing
        return sizing

    def _linear(self, series: Series) -> Risk:
        fix, group = self.fixes(series).value, self._state.terms(series.group)
        if (scanning_range := self._scanning_range(series)) is None:
            return Risk(fix, delta=0)
        changes = tuple(move * MICROS_A_CENT for move in moves_in_cents(fix, scanning_range, group))
        return Risk(fix, scanning_range, changes, nearest(group.extreme_weight, MICRO))

    def _price_options(self, underlying: Series) -> None:
        state, base, group = self._state, self.risk(underlying), self._state.terms(underlying.group)
        options = [
            s for s in self._listing.derived[underlying.name] if s.is_option and s.name not in self._risks
        ]
        priced = [option for option in options if option.name in state.volatilities]
        models: dict[str, Risk] = {}
        if base.fix is not None and priced:
            calendar, weight = state.trading_calendar(), nearest(group.extreme_weight, MICRO)
            moves = price_moves(base.fix, base.scanning_range or Fraction(0), group)
            results = price_options(
                [option_terms(each, state, calendar) for each in priced], base.fix, moves, group
            )
            for option, value, changes, delta in zip(priced, *results, strict=True):
                in_micros = tuple(change * MICROS_A_CENT for change in changes)
                models[option.name] = Risk(
                    Fraction(value, MICRO), base.scanning_range, in_micros, weight, delta
                )
        for option in options:
            model = models.get(option.name, Risk(None, delta=0))
            fix = self._option_fix(option, model.fix)
            risk = Risk(fix, model.scanning_range, model.changes, model.weight, model.delta)
            self._risks[option.name] = self._with_published(option, risk)

    def _option_fix(self, option: Series, model: Fraction | None) -> Fraction | None:
        """Its own price, until the underlying has a tick after it or a price of a later day."""
        prices = self._state.book.prices
        own = prices.price(option.name)
        if own is None or (
            model is not None and prices.is_overtaken(option.name, option.contract.instrument)
        ):
            return model
        return Fraction(own)

    def _with_published(self, series: Series, risk: Risk) -> Risk:
        if (published := self._state.published.get(series.name)) is None:
            return risk
        changes, weight, delta = risk.changes, risk.weight, risk.delta
        if published.risk_array:
            changes, weight = tuple(nearest(change, MICRO) for change in published.risk_array), MICRO
            delta = delta if series.is_option else MICRO
        if published.composite_delta is not None:
            delta = nearest(published.composite_delta, MICRO)
        return Risk(risk.fix, risk.scanning_range, changes, weight, delta)
