"""The duplicate check: each id is admitted once."""

from datetime import UTC, datetime, timedelta
from typing import Self

import msgspec

from engine import storage
from engine.batch import Entry
from schemas.codec import digest, encode
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter

DEFAULT_WINDOW = timedelta(days=7)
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
        self._digests: dict[str, int] = {}
        self._now: datetime | None = None
        self._clock, self._hour = 0.0, 0

    @property
    def repeats(self) -> int:
        return self._state.repeats

    def admit(self, entry: Entry, now: datetime) -> Entry | DeadLetter | None:
        """The entry if it is new, `None` if it is an exact repeat, else a dead letter."""
        event, content = entry.event, digest(entry.event)
        if now is not self._now:
            self._move_to(now)
        stamped = event.time.timestamp()
        if (known := self._digests.get(event.id)) == content:
            self._state.repeats += 1
            return None
        if known is not None:
            fault = InvalidEvent("id", f"{event.id!r} was already used for other content; give this a new id")
        elif stamped <= self._state.forgotten_until:
            horizon = datetime.fromtimestamp(self._state.forgotten_until, UTC).isoformat()
            fault = InvalidEvent(
                "time",
                f"ids up to {horizon} are no longer kept, so this may be a repeat; "
                "if it is not, send it with the present time",
            )
        else:
            self._digests[event.id] = content
            hour = int(stamped // _HOUR) if stamped > self._clock else self._hour
            for hours in (self._state.hours, self._new):
                kept = hours.get(hour) or hours.setdefault(hour, _Hour())
                kept.ids.append(event.id)
                kept.digests.append(content)
                if stamped > kept.latest:
                    kept.latest = stamped
            return entry
        return DeadLetter.of_raw(encode(event), entry.source, fault, now)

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
