"""What the passing of days does to positions: settlement, expiry, exercise and delivery.

Each step that lacks a fix waits for it, and runs when it comes.
"""

from datetime import date, datetime
from decimal import Decimal

from engine.calendars import DAY
from engine.delivery import Period, add_months
from engine.house import Payment
from engine.ledger import Lot
from engine.lot_house import LotHouse
from engine.money import cents
from engine.nasdaq.arrays import NasdaqArrays
from engine.nasdaq.options import averaging_days
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState, Pending
from engine.timers import Timers, earliest


class Days:
    def __init__(self, house: LotHouse, state: NasdaqState, listing: Listing, arrays: NasdaqArrays) -> None:
        self._house, self._state, self._listing, self._arrays = house, state, listing, arrays
        self._dues: Timers[str] = Timers()
        for account, pending in state.pending.items():
            self._dues.wake(account, min(each.due for each in pending))

    def next_timer(self) -> datetime | None:
        calendar, state = self._house.calendar, self._state
        is_to_close = state.book.closed < state.today and calendar.is_open(state.today)
        close = calendar.at(state.today, state.close_time) if is_to_close else None
        return earliest(calendar.at(state.today + DAY), close, self._dues.next())

    def tick(self) -> None:
        state, calendar, now = self._state, self._house.calendar, self._house.context.now
        if (today := calendar.day_of(now)) > state.today:
            state.today, state.book.closed = today, max(state.book.closed, today - DAY)
            self._turn()
        if (
            state.book.closed < today
            and calendar.is_open(today)
            and now >= calendar.at(today, state.close_time)
        ):
            self.close()
        for account in sorted(self._dues.take_due(now)):
            self._release(account)

    def close(self) -> None:
        self._state.book.closed, self._state.book.openings = self._state.today, {}
        for series in self._listing.live():
            if series.expiry >= self._state.today:
                self._state.lives[series.name].unsettled = self._state.today
        self._turn()

    def _turn(self) -> None:
        """Options come first, so that an exercised one is settled with its underlying."""
        for series in sorted(self._listing.live(), key=lambda series: not series.is_option):
            self.advance(series)
        self._arrays.compact()
        self._house.notices.doubt_all()

    def advance(self, series: Series) -> None:
        """Takes every step that is due for the series and has its fix."""
        life = self._state.lives[series.name]
        if life.finished:
            return
        if series.is_option:
            self._settle_premium(series)
        else:
            self._settle_variation(series)
        if not self._listing.has_expired(series):
            return
        if series.is_option:
            life.finished = self._exercise(series)
        elif (fix := life.expiration_fix) is not None:
            life.finished = self._deliver(series, fix) if series.flows else self._settle_whole(series, fix)
        if life.finished:
            for account in self._house.ledger.holders(series.name):
                self._house.remove(self._house.ledger.lots(account, series.name))
            self._arrays.reshape()
            self._house.notices.doubt_all()

    def _settle_premium(self, option: Series) -> None:
        life = self._state.lives[option.name]
        if (day := life.unsettled) is not None:
            life.unsettled = None
            self._carry(option, "premium", day, Decimal(0))

    def _settle_variation(self, series: Series) -> None:
        life = self._state.lives[series.name]
        if self._listing.has_expired(series) and life.unsettled:
            life.unsettled = series.expiry  # which no close has seen if it was not a trading day
        if series.is_deferred or (day := life.unsettled) is None:
            life.unsettled = None
        elif (fix := self._state.book.prices.settlement(series.name, day)) is not None:
            life.unsettled = None
            self._carry(series, "variation_margin", day, fix)

    def _carry(self, series: Series, kind: str, day: date, price: Decimal) -> None:
        units = series.units(series.period)
        for account in self._house.ledger.holders(series.name):
            self._pay(account, series, kind, day, self._house.carry(account, series.name, day, price) * units)

    def _exercise(self, option: Series) -> bool:
        """In the money, a European option becomes its underlying at the strike and an Asian one pays cash."""
        terms, life, ledger = option.terms, self._state.lives[option.name], self._house.ledger
        days = averaging_days(option, self._house.calendar) or [option.expiry]
        if any(day not in life.fixings for day in days):
            return False
        self._carry(option, "premium", option.expiry, Decimal(0))
        side, strike = 1 if terms.option_type == "call" else -1, terms.strike or Decimal(0)
        gain = side * (sum(life.fixings[day] for day in days) - strike * len(days))
        underlying = self._listing.series[option.contract.instrument]
        for account in ledger.holders(option.name) if gain > 0 else ():
            lots = ledger.net(account, option.name)
            if terms.averaging_start:
                amount = -gain * lots * option.units(option.period) / len(days)
                self._pay(account, option, "exercise", option.expiry, amount)
            else:
                self._house.add(Lot(account, underlying.name, option.expiry, strike, side * lots))
        return True

    def _settle_whole(self, series: Series, fix: Decimal) -> bool:
        """A lot of fixed size: the difference to the fix or, if delivered, its whole price."""
        terms, calendar, ledger = series.terms, self._house.calendar, self._house.ledger
        for account in ledger.holders(series.name):
            cost, units = ledger.cost(account, series.name), series.units(series.period)
            if terms.physical:
                day = terms.settlement_date or series.period.end
                due = calendar.at(calendar.shift(day, -1), self._state.close_time)
                self._pay(account, series, "delivery", day, cost * units, due)
            else:
                amount = (cost - fix * ledger.net(account, series.name)) * units
                self._pay(account, series, "final_settlement", series.expiry, amount)
        return True

    def _deliver(self, series: Series, fix: Decimal) -> bool:
        """A delivery day is settled as it begins: fix against trade price, and spot against fix."""
        life, ledger = self._state.lives[series.name], self._house.ledger
        last, holders = min(self._state.today, series.period.end), ledger.holders(series.name)
        for day in Period(life.instalments_through + DAY, last).days():
            life.instalments_through = day
            for account in holders:
                locked = ledger.cost(account, series.name) - fix * ledger.net(account, series.name)
                self._pay_day(account, series, "instalment", day, locked)
        for day in Period(life.spot_through + DAY, last).days():
            spot = self._arrays.market.fixes.spot(series, day) if series.units(Period(day, day)) else fix
            if spot is None:
                break
            life.spot_through = day
            for account in holders:
                self._pay_day(account, series, "spot", day, (fix - spot) * ledger.net(account, series.name))
        return life.spot_through >= series.period.end

    def _pay_day(self, account: str, series: Series, kind: str, day: date, per_unit: Decimal) -> None:
        """Instalments are rounded on their running total, so that they add up to the whole exactly."""
        before, through = (
            cents(per_unit * series.units(Period(series.period.start, end)) * series.multiplier)
            for end in (day - DAY, day)
        )
        calendar = self._state.settlement_calendar()
        due = calendar.at(calendar.roll(add_months(day, 1))) if series.terms.kind == "monthly_dsf" else None
        self._pay(account, series, kind, day, (through - before) / series.multiplier, due)

    def _pay(
        self, account: str, series: Series, kind: str, day: date, quoted: Decimal, due: datetime | None = None
    ) -> None:
        """Pays an amount in the quoted unit at `due`, or on the next settlement day if that is later."""
        if not (amount := cents(quoted * series.multiplier)):
            return
        context, calendar = self._house.context, self._state.settlement_calendar()
        payment = Payment(account, series.name, kind, day, series.terms.currency, amount)
        due = max(due or context.now, calendar.at(calendar.roll(self._state.today)))
        if due <= context.now:
            context.payments.append(payment)
            return
        self._state.pending.setdefault(account, []).append(Pending(due, payment))
        self._dues.wake(account, due)
        self._pending_changed(account)

    def _release(self, account: str) -> None:
        context, pending = self._house.context, self._state.pending.pop(account, [])
        context.payments += (each.payment for each in pending if each.due <= context.now)
        if left := [each for each in pending if each.due > context.now]:
            self._state.pending[account] = left
            self._dues.wake(account, min(each.due for each in left))
        self._pending_changed(account)

    def _pending_changed(self, account: str) -> None:
        self._arrays.extras_changed.add(account)
        self._house.review_warnings([account])
