"""The duplicate check: each id is admitted once."""

from datetime import UTC, datetime, timedelta
from itertools import compress, islice
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine import storage
from engine.batch import Entry
from engine.house import Ints
from schemas.codec import digest, encode
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter

DEFAULT_WINDOW = timedelta(days=7)
ADMITTED, REPEAT, REFUSED, UNDECIDED = range(4)
_HOUR = 3600


class _Hour(msgspec.Struct):
    """The ids that are forgotten together, and the latest event time among them."""

    ids: list[str] = []
    digests: list[int] = []
    latest: float = 0.0


class _State(msgspec.Struct):
    hours: dict[int, _Hour] = {}
    forgotten_until: float = 0.0
    forgotten_hour: int = 0
    repeats: int = 0


class Admission:
    """Remembers ids for `window` of engine time, or for ever if that is `None`.

    An event no newer than one already forgotten could be a repeat that can no longer be told, and is refused.
    """

    def __init__(self, window: timedelta | None = DEFAULT_WINDOW) -> None:
        self._window = window
        self._state = _State()
        self._new: dict[int, _Hour] = {}
        # With one key that is no string, a dict keeps its keys' hashes, and a large one is a third quicker.
        self._digests: dict[str | None, int] = {None: 0}
        self._now: datetime | None = None
        self._clock, self._hour = 0.0, 0

    @property
    def repeats(self) -> int:
        return self._state.repeats

    def admit(self, entry: Entry, now: datetime) -> Entry | DeadLetter | None:
        """The entry if it is new, `None` if it is an exact repeat, else a dead letter."""
        event = entry.event
        try:
            return entry if self.admit_id(event.id, digest(event), event.time.timestamp(), now) else None
        except InvalidEvent as fault:
            return DeadLetter.of_raw(encode(event), entry.source, fault, now)

    def admit_id(self, event_id: str, content: int, stamped: float, now: datetime) -> bool:
        """Whether the event of this digest and Unix time is new, or an exact repeat. Else `InvalidEvent`."""
        if now is not self._now:
            self._move_to(now)
        if (known := self._digests.get(event_id)) == content:
            self._state.repeats += 1
            return False
        if known is not None:
            raise InvalidEvent("id", f"{event_id!r} was already used for other content; give this a new id")
        if stamped <= self._state.forgotten_until:
            horizon = datetime.fromtimestamp(self._state.forgotten_until, UTC).isoformat()
            raise InvalidEvent(
                "time",
                f"ids up to {horizon} are no longer kept, so this may be a repeat; "
                "if it is not, send it with the present time",
            )
        self._digests[event_id] = content
        self._keep(
            int(stamped // _HOUR) if stamped > self._clock else self._hour, [event_id], [content], stamped
        )
        return True

    def admit_many(self, ids: list[str], digests: Ints, times: NDArray[np.float64], now: datetime) -> Ints:
        """`admit_id` for each: `ADMITTED`, `REPEAT`, or `UNDECIDED` if it may be refused.

        The caller gives the undecided ones to `admit_id`, in their order.
        """
        if now is not self._now:
            self._move_to(now)
        if not (is_late := times <= self._state.forgotten_until).any():
            return self._admit_timely(ids, digests, times)
        # What becomes of a late event depends on whether its id came before it, so all of that id wait.
        late_ids = set(compress(ids, is_late.tolist()))
        is_clear = ~np.fromiter(map(late_ids.__contains__, ids), bool, len(ids))
        results, clear_ids = np.full(len(ids), UNDECIDED), list(compress(ids, is_clear.tolist()))
        results[is_clear] = self._admit_timely(clear_ids, digests[is_clear], times[is_clear])
        return results

    def _admit_timely(self, ids: list[str], digests: Ints, times: NDArray[np.float64]) -> Ints:
        contents, count_before = digests.tolist(), len(self._digests)
        known = list(map(self._digests.setdefault, ids, contents))
        if (added := len(self._digests) - count_before) == len(ids):
            self._keep_many(ids, contents, times)
            return np.full(len(ids), ADMITTED)
        first_places = dict[str | None, int](zip(reversed(ids), reversed(range(len(ids))), strict=True))
        new = list(map(first_places.__getitem__, islice(reversed(self._digests), added)))[::-1]
        self._keep_many(list(map(ids.__getitem__, new)), list(map(contents.__getitem__, new)), times[new])
        results = np.where(np.array(known) == digests, REPEAT, UNDECIDED)
        results[new] = ADMITTED
        self._state.repeats += int(np.count_nonzero(results == REPEAT))
        return results

    def _keep_many(self, ids: list[str], contents: list[int], times: NDArray[np.float64]) -> None:
        if not ids:
            return
        if (latest := float(times.max())) < (self._hour + 1) * _HOUR:
            self._keep(self._hour, ids, contents, latest)
            return
        hours = np.maximum(times.astype(np.int64) // _HOUR, self._hour)
        for hour in np.unique(hours).tolist():
            places = np.flatnonzero(hours == hour).tolist()
            own_ids, own_contents = (
                list(map(ids.__getitem__, places)),
                list(map(contents.__getitem__, places)),
            )
            self._keep(hour, own_ids, own_contents, float(times[places].max()))

    def _keep(self, hour: int, ids: list[str], contents: list[int], latest: float) -> None:
        for hours in (self._state.hours, self._new):
            kept = hours.get(hour) or hours.setdefault(hour, _Hour())
            kept.ids += ids
            kept.digests += contents
            if latest > kept.latest:
                kept.latest = latest

    def _move_to(self, now: datetime) -> None:
        self._now, self._clock = now, now.timestamp()
        self._hour = int(self._clock // _HOUR)
        if self._window is not None:
            self._forget_before(int((self._clock - self._window.total_seconds()) // _HOUR))

    def _forget_before(self, limit: int) -> None:
        state = self._state
        if limit <= state.forgotten_hour:
            return
        state.forgotten_hour = limit
        for hour in [hour for hour in state.hours if hour < limit]:
            old = state.hours.pop(hour)
            self._new.pop(hour, None)
            state.forgotten_until = max(state.forgotten_until, old.latest)
            for event_id in old.ids:
                del self._digests[event_id]

    def take_changes(self) -> bytes:
        """What has changed since the last call, for `apply_changes` on a copy."""
        changes = msgspec.structs.replace(self._state, hours=self._new)
        self._new = {}
        return storage.dump("admission", changes)

    def apply_changes(self, changes: bytes) -> None:
        change = storage.load("admission", _State, changes)
        self._forget_before(change.forgotten_hour)
        self._state.forgotten_until, self._state.repeats = change.forgotten_until, change.repeats
        for hour, added in change.hours.items():
            kept = self._state.hours.setdefault(hour, _Hour())
            kept.ids += added.ids
            kept.digests += added.digests
            kept.latest = max(kept.latest, added.latest)
            self._digests.update(zip(added.ids, added.digests, strict=True))

    def snapshot(self) -> bytes:
        return storage.dump("admission", self._state)

    @classmethod
    def restore(cls, snapshot: bytes, window: timedelta | None = DEFAULT_WINDOW) -> Self:
        admission = cls(window)
        admission.apply_changes(snapshot)
        return admission
