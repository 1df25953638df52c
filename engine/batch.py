"""The unit of work of the state machine."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from schemas.codec import decode_event
from schemas.events import Event


class Entry(NamedTuple):
    """An event, and where it came from."""

    event: Event
    source: str


class Batch(NamedTuple):
    """Events that take effect at one engine time. With none, it only moves the clock."""

    time: datetime
    entries: Sequence[Entry] = ()


class InterimBatch(Batch):
    """It decides calls like any other, but leaves some updates to the next batch that is not interim.

    Those are the updates of covered accounts in which only amounts have moved, CESM not among them.
    """

    __slots__ = ()


class RawEntries(Sequence[Entry]):
    """Valid events as the JSON they came in. The engine takes most trades and ticks without decoding them.

    `data` and `starts` are as `engine.columns.join` gives them, and `source` names the event at a place.
    """

    def __init__(
        self, data: NDArray[np.uint8], starts: NDArray[np.int64], source: Callable[[int], str]
    ) -> None:
        self.data, self.starts, self.source = data, starts, source

    def entry(self, place: int) -> Entry:
        return Entry(decode_event(self.raw(place)), self.source(place))

    def raw(self, place: int) -> bytes:
        return self.data[self.starts[place] : self.starts[place + 1] - 1].tobytes()

    def __len__(self) -> int:
        return len(self.starts) - 1

    @overload
    def __getitem__(self, place: int) -> Entry: ...

    @overload
    def __getitem__(self, place: slice) -> list[Entry]: ...

    def __getitem__(self, place: int | slice) -> Entry | list[Entry]:
        if isinstance(place, slice):
            return [self.entry(each) for each in range(len(self))[place]]
        return self.entry(range(len(self))[place])
