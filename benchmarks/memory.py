"""Whether memory stays flat over weeks of steady trading: `python -m benchmarks.memory`.

The demo's market, at all four houses, goes through `Admission` and `Engine`. Each figure is taken after a
day's close. Traced memory is what Python and numpy have allocated since the market opened; the log, Redis and
the desk are left out.
"""

import argparse
import gc
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgspec

from desk.demo.market import Market
from engine import Admission, Batch, Engine, Entry
from schemas.codec import decode_event

PARTS_SHOWN = 8
_NESTED = ("book", "prices", "derivatives", "exposures")


class Trading:
    """The simulated market and an engine in lock step."""

    def __init__(self, seed: int = 1) -> None:
        self.market, self.admission, self.engine = Market(seed), Admission(), Engine()
        self._apply(self.market.set_up())

    def trade_until(self, days_closed: int) -> None:
        while self.market.days_closed < days_closed:
            margins = {account: self.engine.margin(account) for account in self.engine.accounts()}
            self._apply(self.market.step(margins, self.engine.open_calls()))

    def snapshot_bytes(self) -> int:
        return len(self.admission.snapshot()) + len(self.engine.snapshot())

    def parts(self) -> Counter[str]:
        """Stored bytes by field of the state, to show what grows."""
        sizes = Counter({"admission": len(self.admission.snapshot())})
        stored = _unpacked(self.engine.snapshot())
        houses = {house: _unpacked(raw) for house, raw in stored["houses"].items()}
        for name, state in {"engine": stored["state"], **houses}.items():
            sizes.update(dict(_sizes(name, state)))
        return sizes

    def _apply(self, raw_events: list[bytes]) -> None:
        now = self.market.feed.now
        verdicts = [self.admission.admit(Entry(decode_event(raw), "market"), now) for raw in raw_events]
        self.engine.apply(Batch(now, [each for each in verdicts if isinstance(each, Entry)]))
        # The service takes these with every commit.
        self.admission.take_changes()
        self.engine.take_position_texts()


def _unpacked(stored: bytes) -> Any:
    return msgspec.msgpack.decode(stored.partition(b"\n")[2][:-4])  # without header and checksum


def _sizes(path: str, state: dict[str, Any]) -> Iterator[tuple[str, int]]:
    for name, value in state.items():
        if name in _NESTED:
            yield from _sizes(f"{path}.{name}", value)
        else:
            yield f"{path}.{name}", len(msgspec.msgpack.encode(value))


def _empty_bounded_caches() -> None:
    """They take long to fill in a small market, which would look like a leak."""
    cache_type = type(lru_cache(len))
    for each in gc.get_objects():
        if type(each) is cache_type and each.cache_parameters()["maxsize"] is not None:
            each.cache_clear()
    gc.collect()


def _measure(trading: Trading, day: int) -> tuple[int, int]:
    trading.trade_until(day)
    gc.collect()
    with_caches = tracemalloc.get_traced_memory()[0]
    _empty_bounded_caches()
    traced, stored = tracemalloc.get_traced_memory()[0], trading.snapshot_bytes()
    print(f"day {day}: {trading.market.feed.count:,} events, {traced:,} bytes traced, {stored:,} stored")
    print(f"  and {with_caches - traced:,} bytes in caches of fixed size")
    return traced, stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", type=int, default=10, help="the business day to compare with")
    parser.add_argument("--days", type=int, default=30, help="business days to trade")
    options = parser.parse_args()
    if not 0 < options.base < options.days:
        parser.error("--base must lie between 0 and --days")
    Trading().trade_until(1)  # loads the modules and kernels, which are not state
    tracemalloc.start()
    trading = Trading()
    (traced_before, stored_before), parts_before = _measure(trading, options.base), trading.parts()
    traced, stored = _measure(trading, options.days)
    print(f"ratio: traced {traced / traced_before:.2f}, stored {stored / stored_before:.2f}")
    for name, growth in (trading.parts() - parts_before).most_common(PARTS_SHOWN):
        print(f"{growth:>+10,} bytes  {name}")


if __name__ == "__main__":
    main()
