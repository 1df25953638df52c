"""The simulated market of each clearing house: one module a house, listed in `desk.demo.market`."""

from collections.abc import Sequence
from typing import Protocol

from desk.demo.feed import Feed
from desk.demo.members import Member


class HouseMarket(Protocol):
    """Adds one house's events to the feed, at the feed's present time."""

    @property
    def house(self) -> str: ...

    @property
    def members(self) -> Sequence[Member]: ...

    def set_up(self, feed: Feed) -> None:
        """Once, after the accounts are opened: instruments, first prices and opening positions."""

    def open_day(self, feed: Feed) -> None:
        """Each morning: the day's risk parameters."""

    def trade(self, feed: Feed) -> None:
        """Each step of the trading day: prices and trades."""

    def close_day(self, feed: Feed) -> None:
        """Each evening: settlement prices and the end of day."""
