"""Plots over days, as inline SVG. Only numbers, dates and our own words go into them."""

from collections.abc import Sequence
from datetime import date
from math import ceil, floor, log10

WIDTH, HEIGHT = 960, 260
LEFT, RIGHT, TOP, BOTTOM = 60, 40, 10, 26
TICKS = 6


class Plot:
    """Axes that hold the given days and values, and zero, to which marks are added."""

    def __init__(self, days: Sequence[date], values: Sequence[float], unit: str = "") -> None:
        self._days = days
        ticks = _round_ticks(min(0.0, *values), max(0.0, *values))
        self._low, self._high = ticks[0], ticks[-1]
        self._marks = [
            f'<path class="grid" d="M{LEFT} {self._y(tick)}H{WIDTH - RIGHT}"/>'
            f'<text x="{LEFT - 8}" y="{self._y(tick)}" dy="4" text-anchor="end">{tick:,g}{unit}</text>'
            for tick in ticks
        ]
        labelled = {days[0] + (days[-1] - days[0]) * tick / TICKS for tick in range(TICKS + 1)}
        self._marks += [
            f'<text x="{self._x(day)}" y="{HEIGHT - 6}" text-anchor="middle">{day}</text>'
            for day in sorted(labelled)
        ]

    def _x(self, day: date) -> float:
        share = (day - self._days[0]).days / max(1, (self._days[-1] - self._days[0]).days)
        return round(LEFT + share * (WIDTH - LEFT - RIGHT), 1)

    def _y(self, value: float) -> float:
        return round(TOP + (self._high - value) / (self._high - self._low) * (HEIGHT - TOP - BOTTOM), 1)

    def _points(self, values: Sequence[float]) -> list[str]:
        return [f"{self._x(day)},{self._y(value)}" for day, value in zip(self._days, values, strict=True)]

    def line(self, values: Sequence[float]) -> None:
        self._marks.append(f'<polyline class="line" points="{" ".join(self._points(values))}"/>')

    def band(self, sizes: Sequence[float]) -> None:
        """The area within each size of zero."""
        outline = self._points(sizes) + self._points([-size for size in sizes])[::-1]
        self._marks.append(f'<polygon class="band" points="{" ".join(outline)}"/>')

    def bars(self, values: Sequence[float]) -> None:
        strokes = "".join(f"M{point}V{self._y(0)}" for point in self._points(values))
        self._marks.append(f'<path class="bars" d="{strokes}"/>')

    def dot(self, day: date, value: float) -> None:
        self._marks.append(
            f'<circle cx="{self._x(day)}" cy="{self._y(value)}" r="4">'
            f"<title>{day}: {value:g}</title></circle>"
        )

    def figure(self, title: str) -> str:
        opening = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{title}">'
        return f"<h2>{title}</h2>{opening}{''.join(self._marks)}</svg>"


def _round_ticks(low: float, high: float) -> list[float]:
    high = high if high > low else low + 1
    rough = (high - low) / TICKS
    power = 10.0 ** floor(log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [step * count for count in range(floor(low / step), ceil(high / step) + 1)]
