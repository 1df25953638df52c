"""Nasdaq as the state machine sees it."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import Decimal

import msgspec

from engine import storage
from engine.calendars import DAY
from engine.figure import Figure
from engine.house import Context, Ints, Sensitivity
from engine.ledger import Lot
from engine.lot_house import LotHouse, check_price
from engine.money import ZERO, check_size, to_decimal
from engine.nasdaq.arrays import NasdaqArrays
from engine.nasdaq.days import Days
from engine.nasdaq.inspection import Inspection
from engine.nasdaq.options import option_terms
from engine.nasdaq.readable import COMPONENTS, AccountMargin
from engine.nasdaq.series import Series
from engine.nasdaq.state import Life, Listing, NasdaqState
from engine.notices import Findings
from engine.parking import Unknown
from schemas.errors import InvalidEvent
from schemas.events import EndOfDay, Event, OpeningPosition, Parameters, Price, Volatility
from schemas.houses import nasdaq
from schemas.houses.nasdaq import NasdaqInstrument

SPOT_HISTORY = timedelta(days=400)


class Nasdaq(LotHouse):
    name = "nasdaq"
    components = COMPONENTS

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        self._state = state = storage.load("nasdaq", NasdaqState, snapshot) if snapshot else NasdaqState()
        self.calendar = state.trading_calendar()
        super().__init__(context, state.book)
        self._listing = Listing(state)
        self._arrays = NasdaqArrays(self, state, self._listing)
        self._days = Days(self, state, self._listing, self._arrays)

    def open_account(self, account: str, currency: str) -> None:
        super().open_account(account, currency)
        self._arrays.open_account(account)

    def apply(self, event: Event) -> None:
        match event:
            case Price():
                self._price(event)
            case Volatility():
                self._volatility(event)
            case NasdaqInstrument():
                self._define(event)
            case OpeningPosition():
                self.open_position(event)
            case EndOfDay():
                if event.business_date > self._state.today:
                    raise InvalidEvent("business_date", f"lies after the present day, {self._state.today}")
                if event.business_date > self.stored.closed:
                    self._days.close()
            case nasdaq.SeriesRisk():
                self._publish_risk(event)
            case nasdaq.VolatilityCurve():
                self._state.curves[event.risk_group] = event
                self.notices.doubt(self._arrays.reprice(s.name for s in self._listing.live(event.risk_group)))
            case nasdaq.CurrencyRisk():
                self._state.currency_risks[min(event.currencies), max(event.currencies)] = event.interval
                self._arrays.fx_moved(*event.currencies)
                self.notices.doubt([event.currencies, event.currencies[::-1]])
            case nasdaq.BaseCollateral():
                for field in ("amount", "default_fund_offset"):
                    check_size(field, "the amount", getattr(event, field), limit=10**12, places=2)
                self._state.base_collateral[event.account] = max(
                    ZERO, event.amount - event.default_fund_offset
                )
                self._arrays.extras_changed.add(event.account)
            case Parameters():
                self._reshape(event)

    def _reshape(self, event: Parameters) -> None:
        state = self._state
        match event:
            case nasdaq.RiskGroup():
                state.groups[event.risk_group] = event
            case nasdaq.Correlation():
                state.correlations[event.risk_group] = event
            case nasdaq.InterCommoditySpread():
                check_size("credit", "the credit", event.credit, limit=1, places=6)
                for leg in event.legs:
                    check_size("legs", "a delta ratio", leg.delta_ratio, limit=10**9, places=6)
                tiers = sorted(map(str, event.legs))
                if event.credit:
                    state.spreads["\n".join(tiers)] = event
                else:
                    state.spreads.pop("\n".join(tiers), None)
            case nasdaq.ClearingCalendar():
                state.close_time, state.closed_days = event.close_time, frozenset(event.closed_days)
                state.non_settlement_days = frozenset(event.non_settlement_days)
                self.calendar = state.trading_calendar()
                self._days.tick()
        self._arrays.reshape()
        self.notices.doubt_all()

    def _publish_risk(self, event: nasdaq.SeriesRisk) -> None:
        series = self._series(event.instrument)
        if series.is_option and event.scanning_range is not None:
            raise InvalidEvent("scanning_range", f"belongs to the underlying, {series.contract.instrument}")
        for change in event.risk_array or ():
            check_price(change, "risk_array")
        if event.composite_delta is not None:
            check_size("composite_delta", "the delta", event.composite_delta, limit=2, places=6)
        self._state.published[event.instrument] = event
        self.notices.doubt(self._arrays.reprice([event.instrument]))

    def _define(self, terms: NasdaqInstrument) -> None:
        state = self._state
        if terms.kind == "index":
            state.instruments[terms.instrument] = terms
            return
        if terms.system_contract and self._series(terms.system_contract, "system_contract").is_option:
            raise InvalidEvent("system_contract", "must be a future or a DSF")
        start = terms.delivery_start or self._check_option(terms).period.start
        expiry, settled = terms.expiry or self.calendar.shift(start, -1), max(start - DAY, state.today)
        life = state.lives[terms.instrument] = Life(expiry, settled, settled)
        state.instruments[terms.instrument] = terms
        series = self._listing.add(terms.instrument)
        for day, price in self.stored.prices.settlements.get(terms.underlying or "", {}).items():
            if (terms.averaging_start or expiry) <= day <= expiry:
                life.fixings[day] = price
        self._days.advance(series)
        self._arrays.reshape()
        self.notices.doubt_all()

    def _check_option(self, terms: NasdaqInstrument) -> Series:
        underlying = self._series(terms.underlying or "", "underlying")
        if underlying.is_option:
            raise InvalidEvent("underlying", "must be a future or a DSF")
        if terms.currency != underlying.terms.currency:
            raise InvalidEvent("currency", f"must be the underlying's, {underlying.terms.currency}")
        if terms.expiry and terms.expiry > underlying.expiry:
            raise InvalidEvent("expiry", f"lies after the underlying's, {underlying.expiry}")
        if terms.expiry and not self.calendar.is_open(terms.expiry):
            raise InvalidEvent("expiry", "is not a trading day")
        check_price(terms.strike or ZERO, "strike")
        return underlying

    def _series(self, name: str, field: str = "instrument") -> Series:
        if name not in self._state.instruments:
            raise Unknown("instrument", name)
        if name not in self._listing.series:
            raise InvalidEvent(field, f"{name} is an index, which is not traded")
        return self._listing.series[name]

    def _price(self, event: Price) -> None:
        check_price(event.price)
        name, state, day = event.instrument, self._state, event.business_date
        series, derived = self._listing.series.get(name), self._listing.derived.get(name, [])
        if series is None:
            self._spot_price(event)
        elif self.stored.prices.record(event, self.calendar) and event.price > 0:
            self.requoted([name])
            return
        elif event.kind != "intraday" and day:
            life = state.lives[name]
            if day == series.expiry and (
                life.expiration_fix is None or not self._listing.has_expired(series)
            ):
                life.expiration_fix = event.price
            for option in derived:
                if (
                    option.is_option
                    and (option.terms.averaging_start or option.expiry) <= day <= option.expiry
                ):
                    state.lives[option.name].fixings[day] = event.price
        for waiting in [*derived, series] if series else derived:
            self._days.advance(waiting)
        self.notices.doubt(self._arrays.reprice([name]))

    def requoted(self, instruments: list[str]) -> None:
        self.notices.refreshed_all(self._arrays.reprice(instruments))

    def _volatility(self, event: Volatility) -> None:
        name, known = event.instrument, self._state.volatilities
        if not self._series(name).is_option:
            raise InvalidEvent("instrument", f"{name} is not an option, so it has no implied volatility")
        if name not in known or known[name][1] <= event.time:
            known[name] = (event.volatility, event.time)
            self.notices.doubt(self._arrays.reprice([name]))

    def _spot_price(self, event: Price) -> None:
        if event.kind == "intraday" or event.business_date is None:
            raise InvalidEvent("kind", "an index has settlement prices, dated by their delivery day")
        prices = self._state.spot_prices.setdefault(event.instrument, {})
        prices[event.business_date] = event.price
        if (oldest := min(prices)) < self._state.today - SPOT_HISTORY:
            del prices[oldest]

    def last_trading_day(self, instrument: str) -> date:
        return self._series(instrument).expiry

    def opening_price(self, event: OpeningPosition) -> Decimal:
        series = self._series(event.instrument)
        life = self._state.lives[series.name]
        if life.finished:
            raise InvalidEvent("instrument", f"{series.name} has been settled in full")
        if series.is_option:
            return ZERO
        if event.price is not None:
            return event.price
        if series.is_deferred:
            raise InvalidEvent("price", "is required for a DSF, which stands at its average trade price")
        expired = self._listing.has_expired(series)
        if (
            price := life.expiration_fix if expired else self.stored.prices.last_settlement(series.name)
        ) is None:
            raise Unknown("a settlement price of", series.name)
        return price

    def is_carried(self, lot: Lot) -> bool:
        """A DSF keeps its trade prices, but is carried like any other once its day has closed."""
        is_deferred = self._listing.series[lot.instrument].is_deferred
        return lot.day <= self.stored.closed if is_deferred else super().is_carried(lot)

    def fx_moved(self, one: str, other: str, stamped: datetime) -> None:
        self._arrays.fx_moved(one, other)

    def next_timer(self) -> datetime | None:
        return self._days.next_timer()

    def tick(self) -> None:
        self._days.tick()

    def take_margins(self) -> tuple[Ints, Ints]:
        return self._arrays.take_margins()

    def explain(self, account: str) -> list[Figure]:
        margin = AccountMargin(self._state, self._listing, self.context.fx, account, self.currencies[account])
        return margin.figures(self.ledger)

    def warnings(self, account: str, other_currencies: Iterable[str] = ()) -> set[str]:
        pending = (each.payment.currency for each in self._state.pending.get(account, ()))
        return super().warnings(account, [*other_currencies, *pending])

    def price(self, instrument: str) -> Decimal | None:
        series = self._listing.series.get(instrument)
        if series is None:
            return None
        market = self._arrays.market
        fix = market.risk(series).fix if series.is_option else market.fixes(series).value
        return None if fix is None else to_decimal(fix, 6)

    def currency_of(self, instrument: str) -> str:
        return self._state.instruments[instrument].currency

    def sensitivity(self, instrument: str) -> Sensitivity | None:
        series, state = self._listing.series[instrument], self._state
        driver, units = series.contract.instrument, series.units(series.remaining(state.today))
        if not units:
            return Sensitivity(driver, ZERO, ZERO)
        if (price := self.price(driver)) is None or (
            series.is_option and instrument not in state.volatilities
        ):
            return None
        option = option_terms(series, state, self.calendar) if series.is_option else None
        return Sensitivity(driver, price, units * series.multiplier, option)

    def priced_with(self, instrument: str) -> Iterable[str]:
        return self._arrays.market.dependents([instrument])

    def inspect(self, instrument: str, findings: Findings) -> None:
        inspection = Inspection(self, self._state, self._listing, self._arrays.market, findings)
        inspection.inspect(self._listing.series[instrument])

    def inspect_rate(self, source: str, target: str, findings: Findings) -> None:
        super().inspect_rate(source, target, findings)
        quote = self.context.fx.quote(source, target)
        if (
            quote
            and not quote.high
            and (min(source, target), max(source, target)) not in self._state.currency_risks
        ):
            findings.warn(f"missing currency risk of {source}/{target}: the rate serves as high and low")

    @property
    def state(self) -> msgspec.Struct:
        return self._state
