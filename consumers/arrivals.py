"""Input as columns: what the merge, the duplicate check and the journal need to know of each record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from consumers.log import Partition, Run
from engine.columns import ACCOUNT, ID, read_columns
from engine.digests import NO_DIGEST, digests_of
from engine.directory import account_of
from engine.house import Ints
from schemas.codec import InvalidEvent, decode_event, digest
from schemas.events import TOPICS, Event

Objects = NDArray[np.object_]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Input records and what they hold, one place for each."""

    #: Places in `TOPICS`.
    topics: Ints
    offsets: Ints
    sources: Objects
    raws: Objects
    #: Unix times. Invalid input has minus infinity, and so sorts first.
    timestamps: Floats
    ids: Objects
    digests: Ints
    #: Empty for an event that concerns no account.
    accounts: Objects
    #: An `Event` or an `InvalidEvent`, or `None` for a usual trade or tick, which needs no model.
    decoded: Objects

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, places: slice | Ints) -> Self:
        return type(self)(*(column[places] for column in vars(self).values()))

    def event(self, place: int) -> Event:
        """The model of a valid event."""
        event: Event | None = self.decoded[place]
        return decode_event(self.raws[place]) if event is None else event

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more, end to end."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def read_arrivals(run: Run, prefix: str) -> Arrivals:
    """Validates records. `prefix` is that of the topics' names."""
    count, columns = len(run.values), read_columns(run.values)
    everywhere = np.arange(count)
    arrivals = Arrivals(
        topics=np.full(count, TOPICS.index(run.partition.topic)),
        offsets=np.fromiter(run.offsets, np.int64, count),
        sources=_objects(_numbered(f"{prefix}.{run.partition}@", run.offsets)),
        raws=_objects(run.values),
        timestamps=columns.times / 1e6,
        ids=_objects(columns.texts(ID, everywhere)),
        digests=digests_of(columns),
        accounts=_objects(columns.texts(ACCOUNT, everywhere)),
        decoded=np.empty(count, object),
    )
    for place in np.flatnonzero(arrivals.digests == NO_DIGEST).tolist():
        _decode(arrivals, place)
    return arrivals


def _decode(arrivals: Arrivals, place: int) -> None:
    try:
        event = decode_event(arrivals.raws[place])
    except InvalidEvent as invalid:
        arrivals.decoded[place], arrivals.timestamps[place] = invalid, -math.inf
    else:
        arrivals.decoded[place], arrivals.timestamps[place] = event, event.time.timestamp()
        arrivals.ids[place], arrivals.digests[place] = event.id, digest(event)
        arrivals.accounts[place] = account_of(event) or ""


def _objects(items: Sequence[object]) -> Objects:
    return np.fromiter(items, object, len(items))


def _numbered(stem: str, numbers: list[int]) -> list[str]:
    """`stem` followed by each number. The JSON encoder spells numbers several times as fast as `str`."""
    if not numbers:
        return []
    return (stem + msgspec.json.encode(numbers)[1:-1].decode().replace(",", f",{stem}")).split(",")


NO_ARRIVALS = read_arrivals(Run(Partition(TOPICS[0]), [], []), "")
