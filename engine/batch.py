"""The unit of work of the state machine."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from schemas.events import Event


class Entry(NamedTuple):
    """An event, and where it came from."""

    event: Event
    source: str


class Batch(NamedTuple):
    """Events that take effect at one engine time. With none, it only moves the clock."""

    time: datetime
    entries: Sequence[Entry] = ()
