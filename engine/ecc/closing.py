"""The close of a day: variation margin and premiums, then exercise, expiry, cascading and delivery."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import msgspec

from engine.ecc.calendar import CALENDAR
from engine.ecc.state import Contracts, DerivativesState, Expired
from engine.ecc.variation import variation_margin
from engine.house import House, Payment
from engine.ledger import CARRIED, Ledger, Lot
from engine.money import ZERO, cents
from engine.prices import SETTLEMENTS_KEPT, PriceBoard
from engine.trades import Booking
from schemas.errors import InvalidEvent
from schemas.events import Price
from schemas.houses.ecc import EccInstrument

#: ECC's systems book this in place of a negative final price, and correct it by a payment.
TECHNICAL_PRICE = Decimal("0.01")
CORRECTION_WINDOW = timedelta(days=90)


class Closing:
    """A step that lacks its settlement price waits for it. `add` puts a lot in the ledger and the arrays."""

    def __init__(
        self,
        house: House,
        state: DerivativesState,
        contracts: Contracts,
        prices: PriceBoard,
        ledger: Ledger,
        add: Callable[[Lot], None],
    ) -> None:
        self._house, self._state, self._contracts = house, state, contracts
        self._prices, self._ledger, self._add = prices, ledger, add

    def close(self, day: date) -> None:
        state = self._state
        state.closed, state.openings = day, {}
        for name, contract in self._contracts.items():
            if name not in state.expired:
                state.unsettled[name] = min(day, contract.expiry or day)
            elif contract.expiry and contract.expiry < day - CORRECTION_WINDOW:
                state.expired[name].positions = {}
        # Options and cascading futures are defined after what they turn into, and so are settled before it.
        for name in reversed(self._contracts):
            self.settle(name)
        self._end_deliveries()

    def listed(self, contract: EccInstrument) -> None:
        """Nobody can hold a contract that is defined after its last close, so nothing need wait for it."""
        if contract.expiry and contract.expiry <= self._state.closed:
            self._state.expired[contract.instrument] = Expired(ZERO)

    def check_correction(self, event: Price) -> None:
        day, expired = self._contracts[event.instrument].expiry, self._state.expired.get(event.instrument)
        is_final = event.kind != "intraday" and event.business_date == day
        if day and expired and is_final and self._state.closed - day > CORRECTION_WINDOW:
            cause = f"a final price can be corrected for {CORRECTION_WINDOW.days} days; settle this by hand"
            raise InvalidEvent("business_date", cause)

    def awaited_price(self, contract: EccInstrument) -> tuple[str, date]:
        """The instrument and day of the settlement price that holds an unsettled contract up."""
        name, day = contract.underlying or contract.instrument, self._state.unsettled[contract.instrument]
        if self._prices.settlement(name, day) is not None and (sources := self._open_sources(contract)):
            return self.awaited_price(sources[0])
        return name, day

    def priced(self, name: str) -> None:
        for option in self._contracts.options.get(name, ()):
            self.settle(option.instrument)
        self.settle(name)
        self._correct(self._contracts[name])
        self._doubt_children(self._contracts[name])

    def _doubt_children(self, future: EccInstrument) -> None:
        """Their warnings name the price that they wait for, which may have been this future's."""
        self._house.notices.doubt(future.cascade_into)
        for child in future.cascade_into:
            self._doubt_children(self._contracts[child])

    def settle(self, name: str) -> None:
        """Settles the lots of closed days. Later trades wait for their own close."""
        if (day := self._state.unsettled.get(name)) is None:
            return
        contract = self._contracts[name]
        self._house.notices.doubt([name])
        if contract.underlying:
            self._settle_option(contract, day)
        elif (price := self._prices.settlement(name, day)) is not None:
            del self._state.unsettled[name]
            if day != contract.expiry:
                self._carry(contract, day, price)
            elif not self._open_sources(contract):
                self._expire(contract, day, price)
            else:
                self._state.unsettled[name] = day

    def reverse(self, trade: Booking) -> None:
        """A trade that has been through a close gets back exactly what was settled on it."""
        lots, contract = int(trade.quantity), self._contracts[trade.instrument]
        closes = [price for day, price in self._state.settled.get(trade.instrument, []) if day >= trade.day]
        if not closes:
            self._add(Lot(trade.account, trade.instrument, trade.day, trade.price, -lots))
            return
        self._add(Lot(trade.account, trade.instrument, CARRIED, closes[-1], -lots))
        paid = sum((_owed(contract, lots, *move) for move in pairwise([trade.price, *closes])), ZERO)
        self._pay(trade.account, contract, "trade_reversal", CALENDAR.day_of(self._house.context.now), -paid)

    def replace(self, old: Iterable[Lot], new: Lot | None = None) -> None:
        for lot in old:
            self._add(msgspec.structs.replace(lot, quantity=-lot.quantity))
        if new and new.quantity:
            self._add(new)

    def _carry(self, contract: EccInstrument, day: date, price: Decimal) -> None:
        name, kind = contract.instrument, "premium" if contract.underlying else "variation_margin"
        self._state.settled[name] = [*self._state.settled.get(name, []), (day, price)][-SETTLEMENTS_KEPT:]
        for account in self._ledger.holders(name):
            lots = [lot for lot in self._ledger.lots(account, name) if lot.day <= day]
            amount = sum((_owed(contract, lot.quantity, lot.price, price) for lot in lots), ZERO)
            self._pay(account, contract, kind, day, amount)
            self.replace(lots, Lot(account, name, CARRIED, price, sum(lot.quantity for lot in lots)))

    def _settle_option(self, option: EccInstrument, day: date) -> None:
        """In the money at its underlying's settlement price, it becomes that future at the strike."""
        self._carry(option, day, ZERO)
        underlying, strike = option.underlying or "", option.strike or ZERO
        if day == option.expiry:
            if (price := self._prices.settlement(underlying, day)) is None:
                return
            side = 1 if option.option_type == "call" else -1
            for account, lots in self._take_positions(option, ZERO).items():
                if side * (price - strike) > 0:
                    self._add(Lot(account, underlying, day, strike, side * lots))
        del self._state.unsettled[option.instrument]

    def _open_sources(self, future: EccInstrument) -> list[EccInstrument]:
        """A future cannot expire before the options and longer futures that may still turn into it."""
        name = future.instrument
        sources = [*self._contracts.options.get(name, ()), *self._contracts.parents.get(name, ())]
        return [source for source in sources if source.instrument in self._state.unsettled]

    def _expire(self, future: EccInstrument, day: date, price: Decimal) -> None:
        booked = price if price >= 0 or future.cascade_into else TECHNICAL_PRICE
        self._carry(future, day, booked)
        for account, lots in self._take_positions(future, booked).items():
            for child in future.cascade_into:
                self._add(Lot(account, child, day, price, lots))
            if future.delivery != "financial" and not future.cascade_into:
                self._state.deliveries.setdefault(account, {})[future.instrument] = lots
        self._correct(future)
        self._end_deliveries()
        for child in reversed(self._contracts):
            if child in future.cascade_into:
                self.settle(child)

    def _take_positions(self, contract: EccInstrument, price: Decimal) -> dict[str, int]:
        name, ledger = contract.instrument, self._ledger
        positions = {account: lots for account in ledger.holders(name) if (lots := ledger.net(account, name))}
        for account in ledger.holders(name):
            self.replace(ledger.lots(account, name))
        self._state.expired[name] = Expired(
            price, {} if contract.underlying or contract.cascade_into else positions
        )
        self._state.settled.pop(name, None)
        self._house.notices.doubt_all()
        self._house.review_warnings(positions)
        return positions

    def _correct(self, future: EccInstrument) -> None:
        """The true final price has replaced a provisional or a technical one."""
        expired, day = self._state.expired.get(future.instrument), future.expiry
        if expired and day and (price := self._prices.settlement(future.instrument, day)) is not None:
            for account, lots in expired.positions.items():
                self._pay(account, future, "vm_correction", day, _owed(future, lots, expired.price, price))
            expired.price = price

    def _end_deliveries(self) -> None:
        deliveries = self._state.deliveries
        for account, held in list(deliveries.items()):
            for name in [
                n for n in held if (self._contracts[n].delivery_end or date.min) <= self._state.closed
            ]:
                del held[name]
                self._house.position_moved(account, name)
                self._house.review_warnings([account])
            if not held:
                del deliveries[account]

    def _pay(self, account: str, contract: EccInstrument, kind: str, day: date, amount: Decimal) -> None:
        payment = Payment(account, contract.instrument, kind, day, contract.currency, amount)
        self._house.context.payments.append(payment)


def _owed(contract: EccInstrument, lots: int, price_from: Decimal, price_to: Decimal) -> Decimal:
    """An option is carried at zero, so this gives its premium, which is not rounded by the lot."""
    if contract.underlying:
        return cents((price_from - price_to) * contract.contract_size * lots)
    return variation_margin(lots, contract.contract_size, price_from, price_to)
