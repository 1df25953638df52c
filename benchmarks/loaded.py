"""An engine that holds the book, and the pieces of work that are timed on it."""

import gc
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from decimal import Decimal, localcontext
from itertools import islice

from benchmarks.book import ACCOUNTS, START, Book, Fields, Series
from benchmarks.measure import Clock, timed
from engine import Batch, Engine, Entry, threads, warm_up
from engine.cell_house import CellHouse
from engine.ecc import kernels as ecc_kernels
from engine.house import OUT_OF_RANGE, House, Ints
from engine.money import EXACT, nearest
from schemas.codec import decode_event, to_event
from schemas.events import OpeningPosition
from schemas.outputs import DeadLetter

_LOADING_BATCH = 20_000
_CHECKED_A_HOUSE = 10


class Loaded:
    """It reaches into the engine, which has no call that margins everything again without a cause."""

    def __init__(self, accounts: int = ACCOUNTS, copies: int = 1) -> None:
        warm_up()
        gc.disable()
        self.book, self.engine = Book(accounts, copies), Engine()
        self.apply(self.book.reference)
        entries = _entries(self.book.account_fields())
        while batch := list(islice(entries, _LOADING_BATCH)):
            self._apply(Batch(START, batch))
            self.engine.take_position_texts()
        assert not self.engine.parked_count
        gc.freeze()
        gc.enable()
        self.houses = self.engine._shard.houses

    def apply(self, raw_events: Iterable[bytes], clock: Clock = time.perf_counter) -> float:
        """Seconds for one batch, from decoded events to encoded margin updates."""
        now = (self.engine.time or START) + timedelta(milliseconds=1)
        return self._apply(Batch(now, [Entry(decode_event(raw), "book") for raw in raw_events]), clock)

    def _apply(self, batch: Batch, clock: Clock = time.perf_counter) -> float:
        start = clock()
        outputs = self.engine.apply_raw(batch)
        seconds = clock() - start
        assert DeadLetter not in map(type, outputs), "an event was refused"
        return seconds

    def remargin(self, cores: int = 1, clock: Clock = time.perf_counter) -> float:
        """Seconds to take every account from its positions to its components, given the risk arrays."""
        with threads.limited_to(cores):
            return timed(lambda: [remargin_house(house) for house in self.houses.values()], clock)

    def reprice(self, clock: Clock = time.perf_counter) -> float:
        """Seconds for a tick of every future: all risk arrays and options, all margins, and their updates."""
        futures = [each for listed in self.book.series.values() for each in listed if not each.is_option]
        with threads.limited_to(1):
            return self.apply([self.book.tick(each) for each in futures], clock)

    def trade(self, account: str, clock: Clock = time.perf_counter) -> float:
        return self.apply([self.book.trade(account)], clock)

    def tick(self, house: str, name: str, clock: Clock = time.perf_counter) -> float:
        series: Series = next(each for each in self.book.series[house, 0] if each.name == name)
        return self.apply([self.book.tick(series)], clock)

    def holder_counts(self, house: str) -> dict[str, int]:
        """Of the futures in the first copy that no option is written on."""
        listed = self.book.series[house, 0]
        written_on = {each.name.rsplit("-", 2)[0] for each in listed if each.is_option}
        plain = (each.name for each in listed if not each.is_option and each.name not in written_on)
        return {name: len(list(self.houses[house].holders(name))) for name in plain}

    def check(self) -> None:
        """A whole re-margin leaves no account out, and a sample of each house equals the readable form."""
        for house in self.houses.values():
            rows, columns = remargin_house(house)
            assert len(rows) == len(house.accounts), house.name
            assert abs(columns).max() < OUT_OF_RANGE, house.name
            for row in rows[:: max(1, len(rows) // _CHECKED_A_HOUSE)]:
                with localcontext(EXACT):
                    readable = [nearest(figure.amount, 100) for figure in house.explain(house.accounts[row])]
                assert columns[row].tolist() == readable, house.accounts[row]

    def peak_bytes(self) -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def remargin_house(house: House) -> tuple[Ints, Ints]:
    """Outdates every figure as a move of all prices and risk arrays does, then asks as the publisher does."""
    if isinstance(house, CellHouse):
        house.cells.mark_all()
    elif house.name == "nasdaq":
        house._arrays._cells.mark_all()
    else:
        arrays = house._derivatives.arrays
        values = arrays._contracts[: len(arrays._numbers), ecc_kernels.VALUE].tolist()
        arrays._new_values, arrays._new_risk = dict(enumerate(values)), list(range(len(values)))
    return house.take_margins()


def _entries(events: Iterable[Fields]) -> Iterator[Entry]:
    """Opening positions are copied from the first, since validating ten million would take minutes more."""
    pattern: OpeningPosition | None = None
    for fields in events:
        if pattern is None or fields["type"] != "opening_position":
            event = to_event({"id": "opening", "time": START.isoformat(), **fields})
            pattern = event if isinstance(event, OpeningPosition) else pattern
        else:
            event, values = object.__new__(OpeningPosition), {**pattern.__dict__, **fields}
            values["quantity"], values["price"] = Decimal(fields["quantity"]), Decimal(fields["price"])
            object.__setattr__(event, "__dict__", values)
        yield Entry(event, "book")
