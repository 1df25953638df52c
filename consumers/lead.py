"""How far ahead of the clock an event may be dated."""

import math
from datetime import UTC, datetime, timedelta

from consumers.settings import Settings
from consumers.timing import Clocks
from schemas.errors import InvalidEvent

_FIRST_EVENT_LEAD = timedelta(days=400)


class Lead:
    """Times are Unix times. An engine time of None means that no event has set it yet."""

    def __init__(self, settings: Settings, clocks: Clocks) -> None:
        self._now = clocks.now
        self._is_wall = settings.clock == "wall"
        self._setting = "wall_lead_seconds" if self._is_wall else "event_lead_days"
        event_lead = timedelta(days=settings.event_lead_days)
        self.seconds = settings.wall_lead_seconds if self._is_wall else event_lead.total_seconds()

    def horizon(self, engine_time: float | None) -> float:
        """The latest time that an event may carry."""
        if self._is_wall:
            return self._now().timestamp() + self.seconds
        if engine_time is None:
            return (self._now() + _FIRST_EVENT_LEAD).timestamp()
        return engine_time + self.seconds

    def fixed_horizon(self) -> float:
        """The horizon if engine time has no part in it, else NaN: it is then `seconds` after engine time."""
        return self.horizon(None) if self._is_wall else math.nan

    def fault(self, stamped: float, engine_time: float | None) -> InvalidEvent | None:
        """Why an event of this time is refused, if it is."""
        if not self._is_wall and engine_time is not None and stamped <= engine_time:
            return None
        if stamped <= (horizon := self.horizon(engine_time)):
            return None
        latest = datetime.fromtimestamp(horizon, UTC).isoformat(timespec="seconds")
        is_first = engine_time is None and not self._is_wall
        remedy = "" if is_first else f", or raise `{self._setting}` if it is right"
        return InvalidEvent("time", f"lies too far ahead: the latest accepted is {latest}; mend it{remedy}")
