"""Takes a batch's routine trades and ticks straight from their JSON, to the same effect as one by one."""

from datetime import datetime

import numpy as np

from engine.batch import RawEntries
from engine.bulk_ticks import BulkTicks
from engine.bulk_trades import BulkTrades
from engine.columns import INSTRUMENT, OTHER, PRICE, TICK, TIME, TRADE, Columns, read_joined
from engine.house import Ints
from engine.intake import Intake
from engine.screening import Screens
from engine.shard import Shard
from engine.var.book import RiskBook
from schemas.events import Collateral, Event, Volatility
from schemas.fields import shared_decimal

#: With fewer events than this, arrays cost more than they save.
FEWEST = 40


class BulkIntake:
    """Trades and ticks wait until an event comes that could bear on them, and are then taken together."""

    def __init__(self, shard: Shard, intake: Intake, risk: RiskBook) -> None:
        self._state, self._intake, screens = shard.state, intake, Screens(shard)
        self._trades, self._ticks = BulkTrades(shard, screens, risk), BulkTicks(shard, screens, risk)

    def take(self, entries: RawEntries) -> None:
        if len(entries) < FEWEST:
            for place in range(len(entries)):
                self._intake.take(entries.entry(place))
            return
        columns, start = read_joined(entries.data, entries.starts), 0
        for place in np.flatnonzero(columns.kinds == OTHER).tolist():
            entry = entries.entry(place)
            if not self._can_go_first(entry.event):
                self._take_run(entries, columns, start, place)
                start = place + 1
            self._intake.take(entry)
        self._take_run(entries, columns, start, len(entries))

    def _can_go_first(self, event: Event) -> bool:
        """Whether it gives no output, and has no bearing on a trade or a tick."""
        state = self._state
        if type(event) is Volatility and not (state.bands.of_house or state.bands.of_instrument):
            return (
                event.instrument in state.instruments and state.instruments[event.instrument].kind == "option"
            )
        return type(event) is Collateral and event.account in state.accounts

    def _take_run(self, entries: RawEntries, columns: Columns, start: int, end: int) -> None:
        """A routine tick can go before the trades. Any other waits for those that came before it."""
        if start == end:
            return
        trades, ticks = (start + np.flatnonzero(columns.kinds[start:end] == kind) for kind in (TRADE, TICK))
        if len(ticks) >= FEWEST:
            ticks = self._ticks.take(columns, ticks)
        texts, booked = [columns.texts(field, ticks) for field in (INSTRUMENT, PRICE, TIME)], 0
        for place, name, price, time in zip(ticks.tolist(), *texts, strict=True):
            if not self._intake.prices.tick(name, shared_decimal(price), datetime.fromisoformat(time)):
                earlier = int(trades.searchsorted(place))
                self._take_trades(entries, columns, trades[booked:earlier])
                self._intake.take(entries.entry(place))
                booked = earlier
        self._take_trades(entries, columns, trades[booked:])

    def _take_trades(self, entries: RawEntries, columns: Columns, places: Ints) -> None:
        if len(places) >= FEWEST:
            places = self._trades.book(columns, places)
        for place in places.tolist():
            self._intake.take(entries.entry(place))
