"""A shard's periodic snapshots, on disk. They only save replaying the journal, so any may be lost."""

import re
import uuid
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import structlog

from consumers.errors import ServiceError
from consumers.formats import Progress, ShardSnapshot, pack, unpack
from desk.replica.timeline import from_microseconds, microseconds
from engine import Engine, UnreadableState

SNAPSHOTS_PER_WINDOW = 26
_NAME = re.compile(r"(\w+)_(\d+)_(-?\d+)\.snapshot")

logger = structlog.get_logger()


class _Entry(NamedTuple):
    sequence: int
    time: datetime
    lineage: str
    path: Path


class Archive:
    """The folder is the only index, so threads and processes can share it."""

    def __init__(self, folder: Path, window: timedelta) -> None:
        self._folder, self._window = folder, window
        self._spacing = window / SNAPSHOTS_PER_WINDOW
        self._last_slot: int | None = None

    def discard_foreign(self, committed: Progress) -> None:
        """Drop what is left from another log, or from beyond the end of one that was restored."""
        for entry in self._entries():
            if entry.lineage != committed.lineage or entry.sequence > committed.sequence:
                _remove(entry.path)

    def is_due(self, time: datetime | None) -> bool:
        """True once in each slot of engine time."""
        slot = None if time is None else self._slot(time)
        is_new, self._last_slot = slot != self._last_slot, slot
        return is_new

    def save(self, place: Progress, time: datetime, engine: bytes) -> None:
        if any(self._slot(entry.time) == self._slot(time) for entry in self._entries()):
            return
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        try:
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft.write_bytes(pack(ShardSnapshot(place, engine)))
            draft.replace(self._folder / f"{place.lineage}_{place.sequence}_{microseconds(time)}.snapshot")
        except OSError as error:
            _remove(draft)
            logger.warning("cannot keep the desk's snapshot; make `data_dir` writable", cause=str(error))
        self._prune()

    def latest(self, time: datetime) -> tuple[Engine, Progress] | None:
        """The last readable snapshot at or before `time`."""
        for entry in reversed(self._entries()):
            if entry.time <= time:
                with suppress(OSError, ServiceError, UnreadableState):
                    stored = unpack(entry.path.read_bytes(), ShardSnapshot, str(entry.path))
                    return Engine.restore(stored.engine), stored.progress
        return None

    def _slot(self, time: datetime) -> int:
        return int(time.timestamp() // self._spacing.total_seconds())

    def _prune(self) -> None:
        """Keeps one snapshot from before the window, to start from."""
        entries = self._entries()
        old = [entry for entry in entries if entry.time <= entries[-1].time - self._window - self._spacing]
        for entry in old[:-1]:
            _remove(entry.path)

    def _entries(self) -> list[_Entry]:
        entries = []
        with suppress(OSError):
            for path in self._folder.iterdir():
                if found := _NAME.fullmatch(path.name):
                    entries.append(_Entry(int(found[2]), from_microseconds(int(found[3])), found[1], path))
        return sorted(entries)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
