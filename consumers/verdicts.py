"""What becomes of each arrival: it is admitted, dropped as a repeat, or refused with a dead letter."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from consumers.arrivals import Arrivals
from consumers.lead import Lead
from engine.admission import ADMITTED, REFUSED, REPEAT, UNDECIDED, Admission
from schemas.codec import InvalidEvent, encode
from schemas.events import TOPICS
from schemas.outputs import DeadLetter

_RESULT_NAMES = {ADMITTED: "admitted", REPEAT: "repeat", REFUSED: "rejected"}


class Verdicts:
    """Judges the arrivals of one commit, as if one after the other, starting at the engine time `clock`."""

    def __init__(
        self, arrivals: Arrivals, admission: Admission, lead: Lead, clock: datetime | None, prefix: str
    ) -> None:
        self._arrivals, self._admission, self._lead = arrivals, admission, lead
        self._prefix = prefix
        self._letters: dict[int, DeadLetter] = {}
        self._engine_time = clock.timestamp() if clock else None
        # No time up to this is too far ahead.
        self._safe_until = lead.horizon(self._engine_time) if clock else -math.inf
        self.clock = clock
        self.results = np.full(len(arrivals), UNDECIDED)
        #: Each engine time, with the place of the first arrival that it holds for.
        self.times: list[tuple[int, datetime]] = [(0, clock)] if clock else []

    def judge_at_once(self, now: datetime) -> None:
        """Under the wall clock, where all have the engine time `now`."""
        arrivals, timestamps = self._arrivals, self._arrivals.timestamps
        for place in np.flatnonzero((timestamps == -math.inf) | (timestamps > self._safe_until)).tolist():
            self._refuse_if_unfit(place, timestamps.item(place))
        if not len(fit := np.flatnonzero(self.results == UNDECIDED)):
            return
        self.results[fit] = self._admission.admit_many(
            arrivals.ids(fit), arrivals.digests[fit], timestamps[fit], now
        )
        undecided = np.flatnonzero(self.results == UNDECIDED)
        for place, event_id in zip(undecided.tolist(), arrivals.ids(undecided), strict=True):
            self._admit(place, event_id, timestamps.item(place), now)

    def judge_in_turn(self) -> None:
        """Under the event clock, which only an admitted event moves."""
        arrivals = self._arrivals
        valid = np.flatnonzero(arrivals.timestamps > -math.inf)
        ids = dict(zip(valid.tolist(), arrivals.ids(valid), strict=True))
        for place, stamped in enumerate(arrivals.timestamps.tolist()):
            if self._refuse_if_unfit(place, stamped):
                continue
            if self.clock and self._engine_time is not None and stamped <= self._engine_time:
                self._admit(place, ids[place], stamped, self.clock)
            elif self._admit(place, ids[place], stamped, time := arrivals.event(place).time):
                self.clock, self._engine_time = time, stamped
                self.times.append((place, time))

    def letters(self) -> list[DeadLetter]:
        return [self._letters[place] for place in sorted(self._letters)]

    def counts(self) -> Iterator[tuple[str, str, int]]:
        """Each topic and result that occurs, and how often."""
        counts = np.bincount(self._arrivals.topics * len(_RESULT_NAMES) + self.results)
        for code in np.flatnonzero(counts).tolist():
            topic, result = divmod(code, len(_RESULT_NAMES))
            yield TOPICS[topic], _RESULT_NAMES[result], int(counts[code])

    def _refuse_if_unfit(self, place: int, stamped: float) -> bool:
        """Whether it is invalid, or too far ahead."""
        fault: InvalidEvent | None = None
        if stamped == -math.inf:
            fault = self._arrivals.decoded[place]
        elif stamped > self._safe_until:
            fault = self._lead.fault(stamped, self._engine_time)
        if fault is not None:
            self._refuse(place, self._arrivals.columns.raw(place), fault, self.clock)
        return fault is not None

    def _admit(self, place: int, event_id: str, stamped: float, now: datetime) -> bool:
        arrivals = self._arrivals
        try:
            is_new = self._admission.admit_id(event_id, arrivals.digests.item(place), stamped, now)
        except InvalidEvent as fault:
            self._refuse(place, encode(arrivals.event(place)), fault, now)
            return False
        self.results[place] = ADMITTED if is_new else REPEAT
        return is_new

    def _refuse(self, place: int, raw: bytes, fault: InvalidEvent, time: datetime | None) -> None:
        self.results[place] = REFUSED
        self._letters[place] = DeadLetter.of_raw(raw, self._arrivals.source(place, self._prefix), fault, time)
