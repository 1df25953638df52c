"""Each account's recent figures and call steps, in bounded memory."""

import threading
from array import array
from collections import deque
from collections.abc import Iterable, MutableSequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import chain, groupby

from engine.money import EXACT, from_cents
from schemas.outputs import MarginCall, MarginUpdate, Output

MAX_POINTS = 400
MAX_CALL_STEPS = 20_000
_BUCKETS = 90
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

_Point = tuple[int, int, int]  # microseconds, then requirement and collateral in cents


def microseconds(time: datetime) -> int:
    return (time - _EPOCH) // _MICROSECOND


def from_microseconds(count: int) -> datetime:
    return _EPOCH + count * _MICROSECOND


class Timeline:
    """Safe to share between threads. Every point is a published figure: thinning only leaves some out."""

    def __init__(self, window: timedelta) -> None:
        self._window = window // _MICROSECOND
        self._series: dict[str, MutableSequence[int]] = {}
        self._steps: deque[MarginCall] = deque(maxlen=MAX_CALL_STEPS)
        self._lock = threading.Lock()

    def record(self, outputs: Iterable[Output]) -> None:
        with self._lock:
            for output in outputs:
                if isinstance(output, MarginUpdate):
                    self._add(output.account, _point(output))
                elif isinstance(output, MarginCall):
                    self._steps.append(output)

    def prepend(self, earlier: "Timeline") -> None:
        """Take in a timeline that ends where this one began."""
        for account, series in earlier._series.items():
            with self._lock:
                later, self._series[account] = self._series.get(account, []), series
                for point in _points(later):
                    self._add(account, point)
        with self._lock:
            self._steps = deque(chain(earlier._steps, self._steps), maxlen=MAX_CALL_STEPS)

    def points(self, account: str, since: datetime) -> list[tuple[datetime, Decimal, Decimal]]:
        """Time, requirement and collateral. The first is what stood at `since`, if the account did."""
        with self._lock:
            points = _since(_points(self._series.get(account, [])), microseconds(since))
        return [(from_microseconds(time), from_cents(owed), from_cents(held)) for time, owed, held in points]

    def call_steps(self, since: datetime) -> list[MarginCall]:
        with self._lock:
            steps = list(self._steps)
        return [step for step in steps if step.time >= since]

    def _add(self, account: str, point: _Point) -> None:
        series = self._series.get(account) or array("q")
        if series and series[-3] >= point[0]:
            point = (series[-3], *point[1:])
            del series[-3:]
        if len(series) >= 3 * MAX_POINTS:
            series = _extended(array("q"), _thinned(_since(_points(series), point[0] - self._window)))
        self._series[account] = _extended(series, [point])


def _point(margin: MarginUpdate) -> _Point:
    requirement, collateral = margin.requirement.scaleb(2, EXACT), margin.collateral.scaleb(2, EXACT)
    return microseconds(margin.time), int(requirement), int(collateral)


def _points(series: MutableSequence[int]) -> list[_Point]:
    return list(zip(series[::3], series[1::3], series[2::3], strict=True))


def _extended(series: MutableSequence[int], points: list[_Point]) -> MutableSequence[int]:
    """An array while 64 bits hold every amount, else a list."""
    numbers = list(chain.from_iterable(points))
    try:
        series.extend(array("q", numbers))
    except OverflowError:
        return [*series, *numbers]
    return series


def _since(points: list[_Point], start: int) -> list[_Point]:
    standing = [(start, owed, held) for time, owed, held in points if time <= start][-1:]
    return standing + [point for point in points if point[0] > start]


def _thinned(points: list[_Point]) -> list[_Point]:
    """Keeps the first point and, of each stretch of time, the peak, the least headroom and the last."""
    first = points[0][0]
    width = (points[-1][0] - first) // _BUCKETS + 1
    kept = {points[0]}
    for _, grouped in groupby(points, lambda point: (point[0] - first) // width):
        bucket = list(grouped)
        peak = max(bucket, key=lambda point: point[1])
        tightest = max(bucket, key=lambda point: point[1] - point[2])
        kept.update((peak, tightest, bucket[-1]))
    return sorted(kept)
