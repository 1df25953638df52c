"""Takes a batch's routine trades and ticks straight from their JSON, to the same effect as one by one."""

from datetime import datetime

import numpy as np

from engine.batch import RawEntries
from engine.bulk_trades import BulkTrades
from engine.columns import INSTRUMENT, PRICE, TICK, TIME, TRADE, Columns, read_columns
from engine.house import Ints
from engine.intake import Intake
from engine.shard import Shard
from schemas.events import Collateral
from schemas.fields import shared_decimal

#: With fewer events than this, arrays cost more than they save.
FEWEST = 40


class BulkIntake:
    """Trades wait until an event comes that could bear on them, and are then booked together.

    A routine tick and the collateral of a known account have no bearing on any, and give no output.
    """

    def __init__(self, shard: Shard, intake: Intake, trades: BulkTrades) -> None:
        self._accounts, self._intake, self._trades = shard.state.accounts, intake, trades

    def take(self, entries: RawEntries) -> None:
        if len(entries) < FEWEST:
            for place in range(len(entries)):
                self._intake.take(entries.entry(place))
            return
        columns = read_columns(entries.raws)
        trades, others = np.flatnonzero(columns.kinds == TRADE), np.flatnonzero(columns.kinds != TRADE)
        is_tick = columns.kinds[others] == TICK
        names, prices, times = (columns.texts(field, others[is_tick]) for field in (INSTRUMENT, PRICE, TIME))
        ticks = zip(names, map(shared_decimal, prices), map(datetime.fromisoformat, times), strict=True)
        take_tick, booked = self._intake.prices.tick, 0
        for passed, (place, is_usual) in enumerate(zip(others.tolist(), is_tick.tolist(), strict=True)):
            if is_usual and take_tick(*next(ticks)):
                continue
            entry = entries.entry(place)
            if not (type(entry.event) is Collateral and entry.event.account in self._accounts):
                self._take_trades(entries, columns, trades[booked : place - passed])
                booked = place - passed
            self._intake.take(entry)
        self._take_trades(entries, columns, trades[booked:])

    def _take_trades(self, entries: RawEntries, columns: Columns, places: Ints) -> None:
        if len(places) >= FEWEST:
            places = self._trades.book(columns, places)
        for place in places.tolist():
            self._intake.take(entries.entry(place))
