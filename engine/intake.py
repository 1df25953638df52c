"""Applies one event to a shard: it takes effect, is parked, or becomes a dead letter."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from sys import intern
from typing import Any

from engine.batch import Entry
from engine.collateral import Balance
from engine.directory import account_of
from engine.house import House
from engine.parking import Unknown
from engine.price_intake import PriceIntake
from engine.shard import Shard
from engine.state import AccountState
from engine.trades import Booking
from engine.var.book import RiskBook
from schemas import events
from schemas.codec import encode
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter
from schemas.parameter_sets import ParameterSetPart, join
from schemas.policies import CallPolicy, CollateralHaircut, PriceBand, Staleness
from schemas.risk_model import PriceHistory, StressScenario, VarModel

#: Frequent events that change nothing about which trades a house accepts. Nor does a tick.
_EVERYDAY = (
    events.Account,
    events.Trade,
    events.TradeCancel,
    events.TradeCorrection,
    events.OpeningPosition,
    events.Volatility,
    events.FxRate,
    events.Collateral,
    events.CallAcknowledgement,
)


class Intake:
    def __init__(self, shard: Shard, risk: RiskBook) -> None:
        self._risk = risk
        self._shard = shard
        self._state = shard.state
        self._context = shard.context
        self._houses: dict[str, House] = {}  # by account
        self._clearers: dict[str, House] = {}  # by instrument
        self.prices = prices = PriceIntake(shard, risk, self.take)
        self._handlers: dict[type[events.Event], Callable[[Any], None]] = {
            events.Account: self._account,
            events.Trade: self._trade,
            events.TradeCancel: self._amendment,
            events.TradeCorrection: self._amendment,
            events.OpeningPosition: self._opening_position,
            events.Price: prices.price,
            events.Volatility: prices.volatility,
            events.FxRate: self._fx_rate,
            events.Collateral: self._collateral,
            events.EndOfDay: self._end_of_day,
            events.CallAcknowledgement: self._acknowledgement,
            ParameterSetPart: self._parameter_set,
            events.PriceConfirmation: prices.confirmation,
            PriceBand: prices.band,
            VarModel: risk.set_model,
            PriceHistory: risk.set_history,
            StressScenario: risk.set_stress,
            CallPolicy: self._call_policy,
            CollateralHaircut: self._haircut,
            Staleness: self._staleness,
        }

    def take(self, entry: Entry) -> None:
        event, shard = entry.event, self._shard
        if type(event) is events.Trade and event.account in self._state.accounts:
            self._handle(entry, self._trade, shared=False)
            return
        if type(event) is events.Account:
            shard.directory.route(event)
        owner = shard.directory.owner(account_of(event))
        if owner is not None and owner != self._state.shard:
            if isinstance(event, events.Account):
                self._state.parking.release("account", event.account)
            return
        if type(event) not in _EVERYDAY and not (type(event) is events.Price and event.kind == "intraday"):
            shard.revision += 1
        handler = self._parameters if event.type == "parameters" else self._handler(event)
        self._handle(entry, handler, shared=owner is None)

    def _handler(self, event: events.Event) -> Callable[[Any], None]:
        return self._handlers.get(type(event), self._house_event)

    def _parameters(self, event: events.Parameters) -> None:
        """Parameters that arrive late must not undo newer ones."""
        subject, times = event.subject, self._state.parameter_times
        if subject and (in_force := times.get(subject, event.time)) > event.time:
            since = in_force.astimezone(UTC).isoformat()
            raise InvalidEvent("time", f"lies before that of the parameters in force, {since}")
        self._handler(event)(event)
        if subject:
            times[subject] = event.time

    def _handle(self, entry: Entry, handler: Callable[[Any], None], *, shared: bool) -> None:
        try:
            try:
                handler(entry.event)
            except Unknown as need:
                self._state.parking.park(entry, need, shared=shared)
        except InvalidEvent as fault:
            # Every shard refuses an event that all receive; the first speaks for them.
            if not shared or self._state.shard == 0:
                letter = DeadLetter.of_raw(encode(entry.event), entry.source, fault, self._context.now)
                self._shard.outputs.append(letter)

    def _arrived(self, kind: str, name: str) -> None:
        if self._state.parking.waiting:
            for entry in self._state.parking.release(kind, name):
                self.take(entry)

    def _account(self, event: events.Account) -> None:
        house = self._shard.house(event.house)
        if (account := self._state.accounts.get(event.account)) is None:
            self._state.accounts[event.account] = AccountState(event)
            house.open_account(event.account, event.currency)
            house.set_member(event.account, event.member)
            self._arrived("account", event.account)
            return
        for field in ("house", "currency"):
            if (kept := getattr(account.details, field)) != getattr(event, field):
                raise InvalidEvent(field, f"is {kept} for {event.account}; open another account instead")
        account.details = event
        house.set_member(event.account, event.member)
        self._shard.touch(account)

    def _house_event(self, event: events.Event) -> None:
        """A house's own instruments and parameters."""
        self._risk.repriced()
        if isinstance(event, events.Instrument):
            self._instrument(event)
            return
        assert isinstance(event, events.Parameters)
        house = event.name.partition(".")[0]
        if (account := account_of(event)) and self._shard.account(account).details.house != house:
            raise InvalidEvent("account", f"{account} is not an account at {house}")
        if (name := getattr(event, "instrument", None)) and self._shard.instrument(name).house != house:
            raise InvalidEvent("instrument", f"{name} is not cleared at {house}")
        self._shard.house(house).apply(event)

    def _parameter_set(self, event: ParameterSetPart) -> None:
        """Parts are parked until the last has come, so that a set takes effect at once or not at all."""
        house, parking, need = (
            self._shard.house(event.house),
            self._state.parking,
            "the rest of parameter set",
        )
        others = parking.waiting_for(need, event.set_id)
        if len(others) + 1 < event.parts:
            raise Unknown(need, event.set_id)
        parking.release(need, event.set_id)
        parts = [part for part in (*others, event) if isinstance(part, ParameterSetPart)]
        house.load(join(parts), event.time)

    def _instrument(self, event: events.Instrument) -> None:
        if (known := self._state.instruments.get(event.instrument)) is None:
            self._shard.house(event.house).apply(event)
            self._state.instruments[event.instrument] = event
            self._arrived("instrument", event.instrument)
            return
        for field, value in event:
            if field not in ("id", "time") and (kept := getattr(known, field, None)) != value:
                raise InvalidEvent(
                    field, f"is {kept} for {event.instrument}; define another instrument instead"
                )

    def _house_for(self, account: str, instrument: str) -> House:
        """Both must be at the same house. An account and an instrument never change theirs."""
        house = self._houses.get(account) or self._shard.house_of(self._shard.account(account))
        if house is not self._clearers.get(instrument):
            if (other := self._shard.instrument(instrument).house) != house.name:
                raise InvalidEvent("instrument", f"{instrument} clears at {other}, {account} at {house.name}")
            self._clearers[instrument] = house
        self._houses[account] = house
        return house

    def _trade(self, event: events.Trade) -> None:
        house = self._house_for(event.account, event.instrument)
        booking = _booking(event, event.time, house)
        house.book(booking)
        self._state.trades.add(event.id, booking, self._context.now.date())
        if self._state.parking.waiting:
            self._arrived("trade", trade_name(event.account, event.id))

    def _amendment(self, event: events.TradeCancel | events.TradeCorrection) -> None:
        house = self._shard.house_of(self._shard.account(event.account))
        old = self._state.trades.find(event.trade_id)
        if old is None or old.account != event.account:
            raise Unknown("trade", trade_name(event.account, event.trade_id))
        if old.cancelled:
            raise InvalidEvent("trade_id", f"{event.trade_id!r} has been cancelled")
        if isinstance(event, events.TradeCancel):
            house.amend(old, None, event.time)
            old.cancelled = True
            return
        if old.amended and old.amended > event.time:
            raise InvalidEvent("time", f"{event.trade_id!r} has a later correction, which stands")
        new = _booking(event, old.time, self._house_for(event.account, event.instrument))
        new.amended = event.time
        house.amend(old, new, event.time)
        self._state.trades.replace(event.trade_id, new)

    def _opening_position(self, event: events.OpeningPosition) -> None:
        self._house_for(event.account, event.instrument).apply(event)

    def _end_of_day(self, event: events.EndOfDay) -> None:
        self._shard.house(event.house).apply(event)
        self._risk.repriced()

    def _fx_rate(self, event: events.FxRate) -> None:
        self._state.fx.update(event)
        self._risk.repriced()
        for house in self._shard.houses.values():
            house.notices.doubt([(event.base, event.quote), (event.quote, event.base)])
            house.fx_moved(event.base, event.quote, event.time)
        pair = {event.base, event.quote}
        self._revalue(
            account
            for account in self._state.accounts.values()
            if account.details.currency in pair
            and (pair - {account.details.currency}) & account.balances.keys()
        )

    def _collateral(self, event: events.Collateral) -> None:
        account = self._shard.account(event.account)
        if (known := account.balances.get(event.currency)) and known.time > event.time:
            return
        before = account.collateral
        account.balances[event.currency] = Balance(event.balance, event.time)
        self._revalue([account])
        account.calls.deposit(account.collateral - before)
        if event.currency != account.details.currency:
            self._shard.house_of(account).review_warnings([event.account])

    def _haircut(self, event: CollateralHaircut) -> None:
        if event.house:
            self._shard.house(event.house)
        self._state.haircuts.shares[event.house, event.currency] = event.haircut
        holders = [account for account in self._state.accounts.values() if event.currency in account.balances]
        self._revalue(holders)
        for account in holders:
            self._shard.house_of(account).review_warnings([account.details.account])

    def _revalue(self, accounts: Iterable[AccountState]) -> None:
        state = self._state
        for account in accounts:
            account.collateral = state.haircuts.value(account.details, account.balances, state.fx).amount
            self._shard.touch(account)

    def _call_policy(self, event: CallPolicy) -> None:
        if event.account:
            account = self._shard.account(event.account)
            account.policy = event
            self._shard.touch(account)
        elif event.house:
            house = self._shard.house(event.house)
            self._state.policies[event.house] = event
            for name in house.accounts:
                self._shard.touch(self._state.accounts[name])

    def _staleness(self, event: Staleness) -> None:
        self._shard.house(event.house).notices.doubt_all()
        self._state.staleness[event.house] = event

    def _acknowledgement(self, event: events.CallAcknowledgement) -> None:
        account = self._shard.account(event.account)
        now = self._shard.house_of(account).calendar.local(self._context.now)
        self._shard.outputs.append(account.calls.acknowledge(event.call_id, event.by, now))


def _booking(deal: events.Deal, time: datetime, house: House) -> Booking:
    names = intern(deal.account), intern(deal.instrument)
    return Booking(*names, deal.signed_quantity, deal.price, time, day=house.calendar.day_of(time))


def trade_name(account: str, trade_id: str) -> str:
    return f"{trade_id} of {account}"
