"""ECC's clock: German local time, and TARGET business days."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from engine.calendars import Calendar, target_holidays

CALENDAR = Calendar(ZoneInfo("Europe/Berlin"), target_holidays)
MARK = timedelta(minutes=10)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def mark_before(moment: datetime) -> datetime:
    """The latest ten-minute mark up to `moment`. German offsets are whole hours, so UTC serves."""
    return _EPOCH + (moment - _EPOCH) // MARK * MARK


def mark_after(moment: datetime) -> datetime:
    """The earliest mark from `moment` on."""
    return _EPOCH - (_EPOCH - moment) // MARK * MARK
