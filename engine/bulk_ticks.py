"""Finds the routine ones in a run of ticks, and applies only the latest of each instrument."""

from datetime import datetime

import numpy as np

from engine.columns import PRICE, TIME, Columns
from engine.house import Ints
from engine.ledger_house import LedgerHouse
from engine.screening import Flags, Screen, Screens, all_alike
from engine.shard import Shard
from engine.var.book import RiskBook
from schemas.fields import shared_decimal


class BulkTicks:
    def __init__(self, shard: Shard, screens: Screens, risk: RiskBook) -> None:
        self._shard, self._screens, self._risk = shard, screens, risk

    def take(self, columns: Columns, places: Ints) -> Ints:
        """Returns the places of the ticks that it has left: all of each instrument that has an unusual one.

        A band holds each tick against the one before, so all ticks of a house that has one are left.
        """
        bands, instruments = self._shard.state.bands, self._shard.state.instruments
        banded = {*bands.of_house, *(instruments[name].house for name in bands.of_instrument)}
        for house in self._shard.houses.values():
            if isinstance(house, LedgerHouse) and house.name not in banded and len(places):
                places = places[~self._take_at(self._screens.of(house), columns, places)]
        return places

    def _take_at(self, screen: Screen, columns: Columns, places: Ints) -> Flags:
        """Returns which of the ticks it has dealt with."""
        house = screen.house
        instruments, is_routine = screen.sift(columns, places, lowest=1)
        is_routine = all_alike(instruments, is_routine)
        if not len(own := np.flatnonzero(is_routine)):
            return is_routine
        own = own[np.lexsort((columns.times[places[own]], instruments[own]))]
        latest = own[np.diff(instruments[own], append=-1) != 0]
        names = house.ledger.instruments.named(instruments[latest])
        prices = map(shared_decimal, columns.texts(PRICE, places[latest]))
        times = map(datetime.fromisoformat, columns.texts(TIME, places[latest]))
        if first_of_day := house.prices.record_routine(zip(names, prices, times, strict=True), screen.day):
            is_routine &= ~np.isin(instruments, house.ledger.instruments.numbers(list(first_of_day)))
            names = [name for name in names if name not in first_of_day]
        house.requoted(names)
        for name in names if self._risk.is_on else ():
            self._risk.repriced(name)
        return is_routine
