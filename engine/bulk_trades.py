"""Finds the routine ones in a run of trades, and books them together."""

from datetime import date
from itertools import repeat

import numpy as np

from engine.columns import ACCOUNT, ID, INSTRUMENT, PRICE, QUANTITY, SIDE, TIME, Columns
from engine.house import Ints
from engine.intake import trade_name
from engine.keyed import ABSENT
from engine.ledger_house import LedgerHouse
from engine.numbering import Prices
from engine.screening import Flags, Memo, Screens, all_alike
from engine.shard import Shard
from engine.var.book import RiskBook

#: The fields of a line of the `TradeLog`, which its booking day follows.
_LINE = ID, ACCOUNT, INSTRUMENT, SIDE, QUANTITY, PRICE, TIME
#: An account: its house's place among those seen here, and its number in that house's ledger.
_HOUSE, _NUMBER = range(2)


class BulkTrades:
    def __init__(self, shard: Shard, screens: Screens, risk: RiskBook) -> None:
        self._shard, self._screens, self._risk = shard, screens, risk
        self._houses: list[LedgerHouse] = []
        self._accounts = Memo(ACCOUNT, 2, self._describe)
        self._opened = 0
        self._has_missed = False
        self._prices: dict[str, tuple[Prices, Memo]] = {}

    def book(self, columns: Columns, places: Ints) -> Ints:
        """Returns the places of the trades that it has left: all of each account that has an unusual one.

        Accounts have no bearing on each other's trades, and a routine trade gives no output.
        """
        opened = len(self._shard.state.accounts)
        if self._has_missed and opened != self._opened:
            self._accounts.forget()
            self._has_missed = False
        self._opened = opened
        accounts, is_left = self._accounts.rows(columns, places), np.ones(len(places), bool)
        for number, house in enumerate(self._houses):
            if len(own := np.flatnonzero(accounts[:, _HOUSE] == number)):
                is_left[own] = ~self._book_at(house, columns, places[own], accounts[own, _NUMBER])
        return places[is_left]

    def _describe(self, name: str) -> tuple[int, int]:
        account = self._shard.state.accounts.get(name)
        if account is None or not isinstance(house := self._shard.house_of(account), LedgerHouse):
            self._has_missed = True
            return ABSENT, ABSENT
        if house not in self._houses:
            self._houses.append(house)
        return self._houses.index(house), house.ledger.accounts[name]

    def _book_at(self, house: LedgerHouse, columns: Columns, places: Ints, accounts: Ints) -> Flags:
        """Returns which of the trades it has booked."""
        screen, lots = self._screens.of(house), columns.lots[places]
        instruments, is_routine = screen.sift(columns, places)
        is_routine &= (lots != 0) & house.ledger.has_room(accounts, lots)
        if waiting := self._shard.state.parking.waiting:
            names = map(trade_name, columns.texts(ACCOUNT, places), columns.texts(ID, places))
            is_routine &= ~np.fromiter(map(waiting.__contains__, zip(repeat("trade"), names)), bool)
        is_routine = all_alike(accounts, is_routine)
        if len(places := places[is_routine]):
            day = house.booking_day(screen.day)
            house.ledger.reserve(len(places))
            stands = np.full(len(places), day.toordinal()), self._price_numbers(house).rows(columns, places)
            owners = accounts[is_routine], instruments[is_routine]
            house.book_all(np.column_stack([*owners, *stands, lots[is_routine]]))
            self._note(columns, places, day)
        return is_routine

    def _price_numbers(self, house: LedgerHouse) -> Memo:
        prices, known = house.ledger.prices, self._prices.get(house.name)
        if known is None or known[0] is not prices:
            known = self._prices[house.name] = prices, Memo(PRICE, 1, lambda text: (prices[text],))
        return known[1]

    def _note(self, columns: Columns, places: Ints, day: date) -> None:
        shard = self._shard
        shard.state.trades.add_lines(columns.lines(_LINE, places, f"\t{day}"), shard.context.now.date())
        if self._risk.is_on:
            names = columns.texts(ACCOUNT, places), columns.texts(INSTRUMENT, places)
            shard.context.moved.update(zip(*names, strict=True))
