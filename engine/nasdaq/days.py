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
        state, today = self._state, self._state.today
        state.book.close(today, self._house.context.now)
        for series in self._listing.live() if self._house.calendar.is_open(today) else ():
            if series.expiry >= today:
                state.lives[series.name].unsettled = today
        self._turn()

    def _turn(self) -> None:
        """Options come first, so that an exercised one is settled with its underlying."""
        for series in sorted(self._listing.live(), key=lambda series: not series.is_option):
            self.advance(series)
            for account in self._house.ledger.holders(series.name) if series.is_deferred else ():
                self._house.fold(account, series.name)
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
            life.finished = self._settle_expired(series, fix)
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
            return
        prices = self._state.book.prices
        fix = life.expiration_fix if day == series.expiry else prices.settlement(series.name, day)
        if fix is not None:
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
        underlying = self._listing.series[option.contract.instrument]
        if any(day not in life.fixings for day in days):
            return False
        if not terms.averaging_start and None in self._settled_spots(underlying).values():
            return False
        self._carry(option, "premium", option.expiry, Decimal(0))
        side, strike = 1 if terms.option_type == "call" else -1, terms.strike or Decimal(0)
        gain = side * (sum(life.fixings[day] for day in days) - strike * len(days))
        for account in ledger.holders(option.name) if gain > 0 else ():
            lots = ledger.net(account, option.name)
            if terms.averaging_start:
                amount = -gain * lots * option.units(option.period) / len(days)
                self._pay(account, option, "exercise", option.expiry, amount)
            else:
                self._assign(underlying, account, option.expiry, strike, side * lots)
        return True

    def _assign(self, series: Series, account: str, day: date, strike: Decimal, lots: int) -> None:
        """Lots from a late exercise catch up with what the underlying has settled meanwhile."""
        life = self._state.lives[series.name]
        if not life.finished:
            self._house.add(Lot(account, series.name, day, strike, lots))
        if (fix := life.expiration_fix) is None:
            return
        if series.flows:
            for past in Period(series.period.start, min(life.instalments_through, series.period.end)).days():
                self._pay_instalment(account, series, past, (strike - fix) * lots)
            for past, spot in self._settled_spots(series).items():
                assert spot is not None
                self._pay_spot(account, series, past, (fix - spot) * lots)
        elif life.finished:
            self._pay_whole(account, series, strike * lots, fix * lots)

    def _settled_spots(self, series: Series) -> dict[date, Decimal | None]:
        """The spot price of each day with units that the series has settled."""
        through = min(self._state.lives[series.name].spot_through, series.period.end)
        days = Period(series.period.start, through).days() if series.flows else ()
        fixes = self._arrays.market.fixes
        return {day: fixes.spot(series, day) for day in days if series.units(Period(day, day))}

    def _settle_expired(self, series: Series, fix: Decimal) -> bool:
        """Returns whether nothing is left to settle."""
        if series.flows:
            return self._deliver(series, fix)
        ledger = self._house.ledger
        for account in ledger.holders(series.name):
            value = fix * ledger.net(account, series.name)
            self._pay_whole(account, series, ledger.cost(account, series.name), value)
        return True

    def _pay_whole(self, account: str, series: Series, cost: Decimal, value: Decimal) -> None:
        """A lot of fixed size: the difference to the fix or, if delivered, its whole price."""
        terms, calendar, units = series.terms, self._house.calendar, series.units(series.period)
        if terms.physical:
            day = terms.settlement_date or series.period.end
            due = calendar.at(calendar.shift(day, -1), self._state.close_time)
            self._pay(account, series, "delivery", day, cost * units, due)
        else:
            self._pay(account, series, "final_settlement", series.expiry, (cost - value) * units)

    def _deliver(self, series: Series, fix: Decimal) -> bool:
        """A delivery day is settled as it begins: fix against trade price, and spot against fix."""
        life, ledger = self._state.lives[series.name], self._house.ledger
        last, holders = min(self._state.today, series.period.end), ledger.holders(series.name)
        for day in Period(life.instalments_through + DAY, last).days():
            life.instalments_through = day
            for account in holders:
                locked = ledger.cost(account, series.name) - fix * ledger.net(account, series.name)
                self._pay_instalment(account, series, day, locked)
        for day in Period(life.spot_through + DAY, last).days():
            spot = self._arrays.market.fixes.spot(series, day) if series.units(Period(day, day)) else fix
            if spot is None:
                break
            life.spot_through = day
            for account in holders:
                self._pay_spot(account, series, day, (fix - spot) * ledger.net(account, series.name))
        return life.spot_through >= series.period.end

    def _pay_instalment(self, account: str, series: Series, day: date, per_unit: Decimal) -> None:
        """Instalments are rounded on their running total, so that they add up to the whole exactly."""
        before, through = (
            cents(per_unit * series.units(Period(series.period.start, end)) * series.multiplier)
            for end in (day - DAY, day)
        )
        quoted = (through - before) / series.multiplier
        self._pay(account, series, "instalment", day, quoted, self._due(series, day))

    def _pay_spot(self, account: str, series: Series, day: date, per_unit: Decimal) -> None:
        quoted = per_unit * series.units(Period(day, day))
        self._pay(account, series, "spot", day, quoted, self._due(series, day))

    def _due(self, series: Series, day: date) -> datetime | None:
        """A monthly DSF pays for its delivery days when the next month begins."""
        return self._house.calendar.at(add_months(day, 1)) if series.terms.kind == "monthly_dsf" else None

    def _pay(
        self, account: str, series: Series, kind: str, day: date, quoted: Decimal, due: datetime | None = None
    ) -> None:
        """Pays an amount in the quoted unit at `due`, or on the next settlement day if that is later."""
        if not (amount := cents(quoted * series.multiplier)):
            return
        context = self._house.context
        payment = Payment(account, series.name, kind, day, series.terms.currency, amount)
        due = max(due or context.now, self._cash_moves_from())
        if due <= context.now:
            context.payments.append(payment)
            return
        self._state.pending.setdefault(account, []).append(Pending(due, payment))
        self._dues.wake(account, due)
        self._pending_changed(account)

    def _cash_moves_from(self) -> datetime:
        """The start of today, or of the next settlement day if today is none."""
        calendar = self._state.settlement_calendar()
        return calendar.at(calendar.roll(self._state.today))

    def _release(self, account: str) -> None:
        context, start = self._house.context, self._cash_moves_from()
        pending = [
            Pending(max(each.due, start), each.payment) for each in self._state.pending.pop(account, [])
        ]
        context.payments += (each.payment for each in pending if each.due <= context.now)
        if left := [each for each in pending if each.due > context.now]:
            self._state.pending[account] = left
            self._dues.wake(account, min(each.due for each in left))
        self._pending_changed(account)

    def _pending_changed(self, account: str) -> None:
        self._arrays.extras_changed.add(account)
        self._house.review_warnings([account])
