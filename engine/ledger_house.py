"""What a house adds to have its routine trades booked many at a time."""

from abc import abstractmethod
from datetime import date
from typing import NamedTuple

from engine.house import House, Ints
from engine.ledger import Ledger


class Routine(NamedTuple):
    """The prices, in millionths, at which a trade needs no other check: whole steps, within two limits."""

    lowest: int
    highest: int
    step: int = 1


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

    def book_all(self, lots: Ints) -> None:
        """`book` for routine trades, as `Ledger.add_trades` takes them."""
        for account, instrument in self.ledger.add_trades(lots):
            self.holding_changed(account, instrument)

    def take_traded(self) -> list[tuple[str, list[str]]]:
        return self.ledger.take_traded()
