"""What a house adds to have its routine trades and ticks taken many at a time."""

from abc import abstractmethod
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from engine.house import House, Ints
from engine.ledger import Ledger
from engine.money import MICRO


class Routine(NamedTuple):
    """Prices, in millionths, at which a trade or tick needs no other check: whole steps within limits."""

    lowest: int
    highest: int
    step: int = 1

    def allows(self, price: Decimal) -> bool:
        micros = price * MICRO
        return self.lowest <= micros <= self.highest and not micros % self.step


class LedgerHouse(House):
    """A routine trade does nothing but add a lot to `ledger`."""

    ledger: Ledger

    @abstractmethod
    def routine(self, instrument: str, day: date) -> Routine | None:
        """What `book` is sure to accept on that day, in whole lots for which the account has room.

        The answer is kept until a timer, or an event that sets instruments, parameters or a day's close.
        """

    @abstractmethod
    def booking_day(self, day: date) -> date:
        """The first close that will see a trade of `day`."""

    @abstractmethod
    def requoted(self, instruments: list[str]) -> None:
        """Each has had a routine tick: one at a routine price above zero, on a day that had a price."""

    def book_all(self, lots: Ints) -> None:
        """`book` for routine trades, as `Ledger.add_trades` takes them."""
        for account, instrument in self.ledger.add_trades(lots):
            self.holding_changed(account, instrument)

    def take_moved(self) -> list[tuple[str, list[str]]]:
        return [*super().take_moved(), *self.ledger.take_moved()]
