"""Keeps one wrongly dated event from moving a replay's clock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import islice

from engine.batch import Entry
from schemas.errors import InvalidEvent

FAR = timedelta(days=35)
FAR_AT_THE_END = timedelta(days=360)
_WITNESSES = 3


def without_outliers(
    entries: Iterable[Entry], reject: Callable[[Entry, InvalidEvent], None], *, trust_last: bool
) -> Iterator[Entry]:
    """Leaves out an event that lies more than `FAR` ahead of all before it, and of the next few.

    A real gap passes, because the events after it bear it out. The last event has none to do that, and is
    left out only if it looks like a wrong year, unless `trust_last`.
    """
    source = iter(entries)
    coming: deque[Entry] = deque(islice(source, _WITNESSES))
    clock: datetime | None = None
    while coming:
        entry = coming.popleft()
        coming.extend(islice(source, 1))
        far = FAR if coming else FAR_AT_THE_END
        around = clock or (coming[0].event.time if coming else None)
        near = entry.event.time - far
        is_alone = around is not None and around < near and all(each.event.time < near for each in coming)
        if around and is_alone and (coming or not trust_last):
            cause = f"lies more than {far.days} days after the events around it ({around.isoformat()})"
            reject(entry, InvalidEvent("time", f"{cause}; mend it, or let another event follow it"))
        else:
            clock = max(clock or entry.event.time, entry.event.time)
            yield entry
