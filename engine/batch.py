"""The unit of work of the state machine."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, overload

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


class RawEntries(Sequence[Entry]):
    """Valid events as the JSON they came in. The engine takes most trades and ticks without decoding them."""

    def __init__(self, raws: Sequence[bytes], sources: Sequence[str]) -> None:
        self.raws, self.sources = raws, sources

    def entry(self, place: int) -> Entry:
        return Entry(decode_event(self.raws[place]), self.sources[place])

    def __len__(self) -> int:
        return len(self.raws)

    @overload
    def __getitem__(self, place: int) -> Entry: ...

    @overload
    def __getitem__(self, place: slice) -> list[Entry]: ...

    def __getitem__(self, place: int | slice) -> Entry | list[Entry]:
        if isinstance(place, slice):
            return [self.entry(each) for each in range(len(self))[place]]
        return self.entry(place)
