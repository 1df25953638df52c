"""What is missing or stale, worked out once a subject and not once an account."""

from collections.abc import Callable, Iterable
from datetime import datetime

from engine.calendars import Calendar
from engine.timers import Timers, earliest

#: An instrument's name, or a pair of currencies.
Subject = str | tuple[str, str]


class Findings:
    """The warnings about one subject, and when time alone will next add one."""

    def __init__(self, now: datetime, calendar: Calendar) -> None:
        self._now = now
        self._calendar = calendar
        self.warnings: list[str] = []
        self.review: datetime | None = None

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)

    def require(self, what: str, stamped: datetime | None, hours: int, consequence: str) -> None:
        """Warns if `what` never came, or came more than `hours` of business days ago."""
        if stamped is None:
            self.warn(f"missing {what}: {consequence}")
        elif (expiry := self._calendar.after_open_hours(stamped, hours)) <= self._now:
            self.warn(f"stale {what}: the last is from {self._calendar.local(stamped).isoformat()}")
        else:
            self.review = earliest(self.review, expiry)


class Notices:
    """A cache of findings, which says whose warnings have changed."""

    def __init__(self, inspect: Callable[[Subject], Findings]) -> None:
        self._inspect = inspect
        self._known: dict[Subject, list[str]] = {}
        self._warned: set[Subject] = set()
        self._doubted: set[Subject] = set()
        self.timers: Timers[Subject] = Timers()

    def about(self, subject: Subject) -> list[str]:
        known = self._known.get(subject)
        return self._look(subject) if known is None else known

    def may_warn(self, subject: Subject) -> bool:
        """Safe to ask in the middle of a change, since it inspects nothing."""
        return subject not in self._known or bool(self._known[subject])

    def doubt(self, subjects: Iterable[Subject]) -> None:
        self._doubted.update(subjects)

    def doubt_all(self) -> None:
        self.doubt(self._known)

    def refreshed(self, subject: Subject) -> None:
        """Newer data cannot spoil a subject that had no warning, so most ticks cost nothing here."""
        if subject in self._warned:
            self._doubted.add(subject)

    def refreshed_all(self, subjects: Iterable[Subject]) -> None:
        if self._warned:
            self._doubted.update(self._warned.intersection(subjects))

    def take_changed(self, now: datetime) -> list[Subject]:
        doubted, self._doubted = self._doubted.union(self.timers.take_due(now)), set()
        return [each for each in doubted if each in self._known and self._known[each] != self._look(each)]

    def _look(self, subject: Subject) -> list[str]:
        findings = self._inspect(subject)
        if findings.review:
            self.timers.wake(subject, findings.review)
        self._known[subject] = findings.warnings
        (self._warned.add if findings.warnings else self._warned.discard)(subject)
        return findings.warnings
