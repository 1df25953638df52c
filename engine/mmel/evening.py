"""The evening's steps, in the manual's order. Initial margin and shifting follow from the closed day.

A step that lacks a price or a contract waits for it, and runs when it comes.
"""

from datetime import date
from decimal import Decimal

from engine.delivery import Period, cascade
from engine.house import Payment
from engine.ledger import Lot
from engine.lot_house import LotHouse
from engine.mmel.schedule import Schedule
from engine.mmel.state import MmelState, multiplier, period_of
from engine.money import cents
from schemas.houses.mmel import MmelInstrument


class Evening:
    def __init__(self, house: LotHouse, state: MmelState, schedule: Schedule) -> None:
        self._house, self._state, self._schedule = house, state, schedule
        self.names: dict[tuple[str, Period], str] = {
            (contract.load, period_of(contract)): name for name, contract in state.instruments.items()
        }

    def close(self) -> None:
        state, today = self._state, self._state.today
        state.book.close(today, self._house.context.now)
        for name, contract in state.instruments.items():
            if self._schedule.market.is_open(today) and today <= self._last_trading_day(contract):
                state.lives[name].unsettled = today
        self.run()

    def run(self) -> None:
        """Years first, then quarters, so that what they cascade into is settled with its own positions."""
        for contract in sorted(
            self._state.instruments.values(), key=lambda each: -period_of(each).whole_months
        ):
            if self._state.lives[
                contract.instrument
            ].finished:  # asked in turn: a late cascade revives a child
                continue
            self._settle_variation(contract)
            if period_of(contract).whole_months > 1:
                self._cascade(contract)
            else:
                self._settle_finally(contract)

    def lacking(self, contract: MmelInstrument) -> list[str]:
        """What a step that is due is waiting for."""
        name, period, closed = contract.instrument, period_of(contract), self._state.book.closed
        life = self._state.lives[name]
        if life.unsettled:
            return [f"settlement price for {name} on {life.unsettled}: it is not settled yet"]
        if period.whole_months > 1 and self._schedule.shifting_day(period) <= closed:
            absent = [part for part in cascade(period) if (contract.load, part) not in self.names]
            return [f"{contract.load} instrument for {part}: {name} cannot cascade" for part in absent]
        if period.whole_months == 1 and self._schedule.final_settlement_day(period) <= closed:
            return [] if life.final_price is not None else [f"final price for {name}: it is not settled yet"]
        return []

    def _last_trading_day(self, contract: MmelInstrument) -> date:
        return self._schedule.last_trading_day(period_of(contract))

    def _settle_variation(self, contract: MmelInstrument) -> None:
        life, prices = self._state.lives[contract.instrument], self._state.book.prices
        if (day := life.unsettled) and (price := prices.settlement(contract.instrument, day)) is not None:
            life.unsettled, life.settled = None, (day, price)
            self._carry(contract, "variation_margin", day, price)

    def _cascade(self, parent: MmelInstrument) -> None:
        name, period, ledger = parent.instrument, period_of(parent), self._house.ledger
        life = self._state.lives[name]
        if self._schedule.shifting_day(period) > self._state.book.closed or self.lacking(parent):
            return
        life.finished = True
        children = [self._state.instruments[self.names[parent.load, part]] for part in cascade(period)]
        for account in ledger.holders(name):
            lots = ledger.lots(account, name)
            self._house.remove(lots)
            for child in children:
                for lot in lots:
                    self._house.add(
                        Lot(
                            account, child.instrument, self._last_trading_day(parent), lot.price, lot.quantity
                        )
                    )
        for child in children:
            self._catch_up(child, self._schedule.shifting_day(period))

    def _catch_up(self, child: MmelInstrument, cascaded: date) -> None:
        """A postponed or late cascade finds the child's day settled already, and is settled by itself."""
        life = self._state.lives[child.instrument]
        life.finished = False
        if life.unsettled is None and life.settled:
            day, price = life.settled
            self._carry(child, "variation_margin", day, price, due=max(day, cascaded))

    def _settle_finally(self, month: MmelInstrument) -> None:
        life, day = self._state.lives[month.instrument], self._schedule.final_settlement_day(period_of(month))
        if day <= self._state.book.closed and life.final_price is not None and not life.unsettled:
            life.finished = True
            self._carry(month, "final_settlement", day, life.final_price)
            for account in self._house.ledger.holders(month.instrument):
                self._house.remove(self._house.ledger.lots(account, month.instrument))

    def _carry(
        self, contract: MmelInstrument, kind: str, day: date, price: Decimal, due: date | None = None
    ) -> None:
        """Settles the lots up to `day` at `price`: to the cent, and positive if the member owes."""
        name = contract.instrument
        for account in self._house.ledger.holders(name):
            amount = cents(self._house.carry(account, name, day, price) * multiplier(contract))
            self._house.context.payments.append(
                Payment(account, name, kind, due or day, contract.currency, amount)
            )
