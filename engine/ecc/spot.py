"""Unpaid spot trades, and the ten-minute marks at which their CESM is published."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time
from decimal import Decimal

import msgspec

from engine.calendars import DAY
from engine.ecc.calendar import CALENDAR, MARK, mark_after, mark_before
from engine.ecc.cesm import Bucket, margin_parameter, release_day
from engine.ecc.exposures import ExposureBook
from engine.house import House
from engine.money import ZERO
from engine.trades import Booking
from schemas.errors import InvalidEvent
from schemas.houses.ecc import EccInstrument, ProductGroup, Release

MAX_TRADE_VALUE = 10**12

#: Payment amounts by product group, release day and currency.
Amounts = dict[tuple[str, date, str], Decimal]


class SpotAccount(msgspec.Struct):
    counted: Amounts = {}
    waiting: dict[datetime, Amounts] = {}  # by the mark from which they count
    published: list[Bucket] = []
    quantities: dict[str, dict[date, Decimal]] = {}  # by instrument and release day


class SpotState(msgspec.Struct):
    PER_ACCOUNT = ("accounts", "behind")

    groups: dict[str, ProductGroup] = {}
    release_time: time = time(18)
    storable_cutoff: time = time(16)
    accounts: dict[str, SpotAccount] = {}
    behind: set[str] = set()  # accounts that the next mark has to look at
    mark: datetime | None = None
    released: date = date.min


class SpotBook:
    """An event counts in the first mark at or after its own time. If that mark is past, it is restated."""

    def __init__(
        self,
        house: House,
        state: SpotState,
        instruments: Mapping[str, EccInstrument],
        exposures: ExposureBook,
    ) -> None:
        self._exposures = exposures
        self._house, self._state, self._instruments = house, state, instruments
        self._context = house.context
        self.changed = set(state.accounts)

    def check(self, trade: Booking) -> None:
        if abs(self._value(trade)) > MAX_TRADE_VALUE:
            raise InvalidEvent("quantity", f"the trade is worth more than {MAX_TRADE_VALUE:,}")

    def book(self, trade: Booking, stamped: datetime) -> None:
        trade.day = self._release_day(trade, trade.time)
        if trade.day <= self._state.released:  # a correction of a paid trade is a new payment
            trade.day = self._release_day(trade, stamped)
        self._post(trade, trade.day, 1, stamped)

    def unbook(self, trade: Booking, stamped: datetime) -> None:
        paid = trade.day <= self._state.released
        self._post(trade, self._release_day(trade, stamped) if paid else trade.day, -1, stamped)

    def set_group(self, event: ProductGroup) -> None:
        self._state.groups[event.product_group] = event
        self._revalue(self._state.accounts, event.time)

    def set_release(self, event: Release) -> None:
        self._state.release_time, self._state.storable_cutoff = event.release_time, event.storable_cutoff

    def fx_moved(self, stamped: datetime) -> None:
        own = self._house.currencies
        foreign = [
            name
            for name, account in self._state.accounts.items()
            if any(key[2] != own[name] for part in _all_amounts(account) for key in part)
        ]
        self._revalue(foreign, stamped)

    def next_timer(self) -> datetime | None:
        return self._state.mark + MARK if self._state.mark and self._state.accounts else None

    def tick(self) -> None:
        state, mark = self._state, mark_before(self._context.now)
        if mark == state.mark:
            return
        state.mark = mark
        local = mark.astimezone(CALENDAR.zone)
        released = local.date() if local.time() >= state.release_time else local.date() - DAY
        if released > state.released:
            state.released = released
            for name in state.accounts:
                self._release(name)
        behind, state.behind = state.behind, set()
        for name in behind:
            self._count(name, mark)

    def published(self, name: str) -> list[Bucket]:
        return account.published if (account := self._state.accounts.get(name)) else []

    def live(self, name: str) -> list[Bucket]:
        account = self._state.accounts.get(name)
        return self._buckets(name, _all_amounts(account)) if account else []

    def held(self, name: str) -> Iterable[str]:
        return account.quantities if (account := self._state.accounts.get(name)) else ()

    def holders(self, instrument: str) -> list[str]:
        return [name for name, account in self._state.accounts.items() if instrument in account.quantities]

    def position(self, name: str, instrument: str) -> Decimal:
        account = self._state.accounts.get(name)
        return sum(account.quantities.get(instrument, {}).values() if account else (), Decimal(0))

    def _value(self, trade: Booking) -> Decimal:
        return trade.quantity * self._instruments[trade.instrument].contract_size * trade.price

    def _release_day(self, trade: Booking, moment: datetime) -> date:
        state = self._state
        group = state.groups.get(self._instruments[trade.instrument].product_group or "")
        cutoff = state.release_time
        if group is not None and group.cutoff is not None:
            cutoff = min(cutoff, group.cutoff)
        elif group is not None and group.storable:
            cutoff = min(cutoff, state.storable_cutoff)
        return release_day(moment, cutoff)

    def _post(self, trade: Booking, release: date, sign: int, stamped: datetime) -> None:
        state, name, instrument = self._state, trade.account, self._instruments[trade.instrument]
        group, value = instrument.product_group or "", sign * self._value(trade)
        self._exposures.post(name, group, instrument.currency, value, trade.time)
        if release <= state.released:
            return
        account = state.accounts.get(name) or state.accounts.setdefault(name, SpotAccount())
        if trade.instrument not in account.quantities:
            self._house.holding_changed(name, trade.instrument)
        days = account.quantities.setdefault(trade.instrument, {})
        days[release] = days.get(release, 0) + sign * trade.quantity
        self._house.position_moved(name, trade.instrument)
        late = self._is_marked(stamped)
        amounts = account.counted if late else account.waiting.setdefault(mark_after(stamped), {})
        key = (group, release, instrument.currency)
        amounts[key] = amounts.get(key, ZERO) + value
        self._revalue([name], stamped)

    def _is_marked(self, stamped: datetime) -> bool:
        return self._state.mark is not None and stamped <= self._state.mark

    def _revalue(self, names: Iterable[str], stamped: datetime) -> None:
        restate = self._is_marked(stamped)
        for name in names:
            self.changed.add(name)
            if restate:
                account = self._state.accounts[name]
                account.published = self._buckets(name, [account.counted])
            else:
                self._state.behind.add(name)

    def _release(self, name: str) -> None:
        account, released = self._state.accounts[name], self._state.released
        for amounts in _all_amounts(account):
            for key in [key for key in amounts if key[1] <= released]:
                del amounts[key]
        for instrument, days in list(account.quantities.items()):
            account.quantities[instrument] = {day: lots for day, lots in days.items() if day > released}
            self._house.position_moved(name, instrument)
            if not account.quantities[instrument]:
                del account.quantities[instrument]
                self._house.holding_changed(name, instrument)
        self._state.behind.add(name)

    def _count(self, name: str, mark: datetime) -> None:
        account = self._state.accounts[name]
        for due in [due for due in account.waiting if due <= mark]:
            for key, amount in account.waiting.pop(due).items():
                account.counted[key] = account.counted.get(key, ZERO) + amount
        account.published = self._buckets(name, [account.counted])
        self.changed.add(name)
        if not account.quantities:
            del self._state.accounts[name]
        elif account.waiting:
            self._state.behind.add(name)

    def _buckets(self, name: str, parts: Iterable[Amounts]) -> list[Bucket]:
        by_currency: Amounts = {}
        for amounts in parts:
            for key, amount in amounts.items():
                by_currency[key] = by_currency.get(key, ZERO) + amount
        nets: dict[tuple[str, date], Decimal] = {}
        for (group, release, currency), amount in by_currency.items():
            converted = self._context.fx.convert(amount, currency, self._house.currencies[name])
            nets[group, release] = nets.get((group, release), ZERO) + converted
        return [
            Bucket(group, release, net, margin_parameter(self._state.groups.get(group), net))
            for (group, release), net in sorted(nets.items())
        ]


def _all_amounts(account: SpotAccount) -> Iterator[Amounts]:
    yield account.counted
    yield from account.waiting.values()
