"""Input as columns: what the merge, the duplicate check and the journal need to know of each record.

A usual trade or tick has no object of its own, since even counting references to them would be a large cost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from consumers.log import Partition, Run
from engine.columns import ACCOUNT, ID, Columns, read_columns
from engine.digests import NO_DIGEST, digests_of
from engine.directory import account_of
from engine.house import Ints
from engine.pricing import Floats
from schemas.codec import InvalidEvent, decode_event, digest
from schemas.events import TOPICS, Event


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Input records and what they hold, one place for each."""

    columns: Columns
    #: Places in `TOPICS`.
    topics: Ints
    partitions: Ints
    offsets: Ints
    #: Unix times. Invalid input has minus infinity, and so sorts first.
    timestamps: Floats
    digests: Ints
    #: An `Event` or an `InvalidEvent`, or `None` for a usual trade or tick.
    decoded: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, places: slice | Ints) -> Self:
        columns, *arrays = vars(self).values()
        return type(self)(columns.at(places), *(array[places] for array in arrays))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more, end to end. None is empty."""
        columns, *arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(Columns.joined(columns), *map(np.concatenate, arrays))

    def source(self, place: int, prefix: str) -> str:
        """Where a record came from. `prefix` is that of the topics' names."""
        return f"{prefix}.{TOPICS[self.topics[place]]}/{self.partitions[place]}@{self.offsets[place]}"

    def event(self, place: int) -> Event:
        """The model of a valid event."""
        event: Event | None = self.decoded[place]
        return decode_event(self.columns.raw(place)) if event is None else event

    def unusual(self, places: Ints) -> dict[int, Event]:
        """Those of these valid events that have a model, by their place in `places`."""
        decoded = self.decoded[places].tolist()
        return {place: decoded[place] for place in compress(range(len(decoded)), decoded)}

    def ids(self, places: Ints) -> list[str]:
        """Of valid events."""
        ids = self.columns.texts(ID, places)
        for place, event in self.unusual(places).items():
            ids[place] = event.id
        return ids

    def accounts(self, places: Ints) -> list[str]:
        """Of valid events; empty for one that concerns no account."""
        accounts = self.columns.texts(ACCOUNT, places)
        for place, event in self.unusual(places).items():
            accounts[place] = account_of(event) or ""
        return accounts


def read_arrivals(run: Run) -> Arrivals:
    """Validates records."""
    count, columns = len(run.values), read_columns(run.values)
    timestamps, digests, decoded = columns.times / 1e6, digests_of(columns), np.empty(count, object)
    for place in np.flatnonzero(digests == NO_DIGEST).tolist():
        try:
            event = decode_event(run.values[place])
        except InvalidEvent as invalid:
            decoded[place], timestamps[place] = invalid, -math.inf
        else:
            decoded[place], timestamps[place], digests[place] = event, event.time.timestamp(), digest(event)
    topics, partitions = (
        np.full(count, TOPICS.index(run.partition.topic)),
        np.full(count, run.partition.number),
    )
    offsets = np.fromiter(run.offsets, np.int64, count)
    return Arrivals(columns, topics, partitions, offsets, timestamps, digests, decoded)


NO_ARRIVALS = read_arrivals(Run(Partition(TOPICS[0]), [], []))
