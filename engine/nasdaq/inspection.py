"""What a Nasdaq series lacks."""

from engine.calendars import DAY
from engine.house import House
from engine.nasdaq.market import Market
from engine.nasdaq.options import averaging_days
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState
from engine.notices import Findings


class Inspection:
    def __init__(
        self, house: House, state: NasdaqState, listing: Listing, market: Market, findings: Findings
    ) -> None:
        self._house, self._state, self._listing = house, state, listing
        self._market, self._findings = market, findings

    def inspect(self, series: Series) -> None:
        if self._state.lives[series.name].finished:
            return
        if series.is_option:
            self._option(series)
        else:
            self._settlement(series)
            if series.units(series.remaining(self._state.today)):
                self._fix(series)
                self._range(series)
        periods = {other.period for other in self._listing.live(series.group)}
        if len(periods) > 1 and series.group not in self._state.correlations:
            self._findings.warn(f"missing correlation of {series.group}: time spreads earn no credit")

    def _fix(self, series: Series) -> None:
        fix = self._market.fixes(series)
        self._findings.warnings += fix.warnings
        for source in fix.sources:
            self._price(source)

    def _price(self, name: str) -> None:
        quote, hours = self._state.book.prices.latest.get(name), self._house.staleness.price_hours
        self._findings.require(
            f"price for {name}", quote.time if quote else None, hours, "what stands on it is left out"
        )

    def _range(self, series: Series) -> None:
        state, hours = self._state, self._house.staleness.parameter_hours
        if (published := state.published.get(series.name)) and (
            published.risk_array or published.scanning_range is not None
        ):
            self._findings.require(f"published risk of {series.name}", published.time, hours, "")
            return
        if (curve := state.curves.get(series.group)) is None:
            self._findings.warn(f"missing volatility curve of {series.group}: its initial margin is left out")
            return
        self._findings.require(f"volatility curve of {series.group}", curve.time, hours, "")
        self._fix(source := self._market.range_source(series))
        fix = self._market.fixes(source).value
        if fix is not None and fix <= -state.terms(series.group).price_shift and not curve.minimum_ranges:
            self._findings.warn(
                f"missing shift or minimum range of {series.group}: {source.name} is at or below 0"
            )

    def _option(self, option: Series) -> None:
        state, findings = self._state, self._findings
        underlying, terms = self._listing.series[option.contract.instrument], state.terms(option.group)
        published = state.published.get(option.name)
        if published and published.risk_array and published.composite_delta is not None:
            self._range(option)
            if self._market.risk(option).fix is None or option.name not in state.volatilities:
                self._price(option.name)
        else:
            known = state.volatilities.get(option.name)
            hours, consequence = self._house.staleness.price_hours, "its risk is left out"
            findings.require(f"volatility for {option.name}", known[1] if known else None, hours, consequence)
            self._fix(underlying)
            self._range(underlying)
            if terms.volatility_up is None or terms.volatility_down is None:
                findings.warn(f"missing volatility shifts of {option.group}: volatility is not stressed")
        self._exercise(option, underlying)

    def _exercise(self, option: Series, underlying: Series) -> None:
        days, warn = averaging_days(option, self._house.calendar) or [option.expiry], self._findings.warn
        lacking = [day for day in days if day not in self._state.lives[option.name].fixings]
        for day in lacking:
            if day <= self._state.book.closed:
                warn(f"missing fix of {underlying.name} on {day}: {option.name} needs it")
        if self._listing.has_expired(option) and not lacking:
            warn(f"missing spot price of a delivered day of {underlying.name}: {option.name} needs it")

    def _settlement(self, series: Series) -> None:
        life, terms, warn = self._state.lives[series.name], series.terms, self._findings.warn
        has_expired = self._listing.has_expired(series)
        if day := (series.expiry if has_expired and life.expiration_fix is None else life.unsettled):
            warn(f"missing settlement price for {series.name} on {day}: it is not settled yet")
        elif has_expired and series.flows and life.spot_through < min(self._state.today, series.period.end):
            day, indexes = life.spot_through + DAY, [terms.spot_index or "its spot_index"]
            if terms.system_contract:
                indexes.append(terms.system_index or "its system_index")
            for index in indexes:
                if day not in self._state.spot_prices.get(index, {}):
                    warn(f"missing price of {index} on {day}: {series.name} is not settled from then")
