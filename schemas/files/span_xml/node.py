"""An XML element whose values are read exactly, and whose faults carry their line."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any, TypeVar

from schemas.span_model import FINE

Element = Any  # lxml has no annotations
Choice = TypeVar("Choice")

#: The requirement class whose risk arrays and rates are read.
RATE_CLASS = 1
LARGEST = 2**63 - 1
FLAGS = {"0": False, "FALSE": False, "1": True, "TRUE": True}
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,3})?")
_PERIOD = re.compile(r"0{6}(?:00)?|[0-9]{4}(?:0[1-9]|1[0-2])(?:[0-2][0-9]|3[01])?")
_EXACT = Context(prec=100)


class Fault(Exception):
    """What is wrong at a line of the file."""

    def __init__(
        self, line: int, cause: str, remedy: str = "get a sound copy from the clearing house"
    ) -> None:
        super().__init__(f"{line}: {cause}; {remedy}")


def unsupported(line: int, feature: str) -> Fault:
    return Fault(
        line,
        f"{feature} can change a margin and is not supported",
        "use the clearing house's own calculator for this file",
    )


@lru_cache(maxsize=4096)
def units(text: str, scale: int) -> int:
    """`text` as a whole number of `1/scale`. Never rounds: raises `ValueError` with the reason."""
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number")
    scaled = _EXACT.multiply(Decimal(text), scale)
    if scaled.copy_abs() > LARGEST:
        raise ValueError(f"is beyond the limit of {LARGEST // scale:,}")
    if scaled != int(scaled):
        raise ValueError(f"has more than {len(str(scale)) - 1} decimals")
    return int(scaled)


class Node:
    """An element with its children by tag."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.children: dict[str, list[Element]] = {}
        for child in element:
            self.children.setdefault(child.tag, []).append(child)

    @property
    def line(self) -> int:
        return int(self.element.sourceline or 1)

    def line_of(self, tag: str) -> int:
        return int(self.children[tag][0].sourceline) if tag in self.children else self.line

    def all(self, tag: str) -> list["Node"]:
        return [Node(child) for child in self.children.get(tag, ())]

    def one(self, tag: str) -> "Node":
        return Node(self._only(tag))

    def has(self, tag: str) -> bool:
        """Whether the child is there and holds a value."""
        return bool(self.text(tag, ""))

    def text(self, tag: str, default: str | None = None) -> str:
        if tag not in self.children and default is not None:
            return default
        text: str = self._value(self._only(tag))
        if text:
            return text
        if default is None:
            raise Fault(self.line_of(tag), f"<{tag}> is empty")
        return default

    def number(self, tag: str, scale: int = FINE, default: int | None = None) -> int:
        if default is not None and not self.has(tag):
            return default
        return self.number_in(self._only(tag), scale)

    def positive(self, tag: str, default: int | None = None) -> int:
        if (number := self.number(tag, FINE, default)) <= 0:
            raise Fault(self.line_of(tag), f"<{tag}> must be above zero")
        return number

    def period(self, tag: str, default: int | None = None) -> int:
        """As yyyymmdd, with day 00 for a month."""
        if default is not None and not self.has(tag):
            return default
        if not _PERIOD.fullmatch(text := self.text(tag)):
            raise unsupported(self.line_of(tag), f"the period <{tag}> {text[:40]!r}, neither month nor day,")
        return int(text.ljust(8, "0"))

    def day(self, tag: str) -> date:
        try:
            return date.fromisoformat(self.text(tag))
        except ValueError:
            raise Fault(self.line_of(tag), f"<{tag}> {self.text(tag)[:40]!r} is not a date") from None

    def choice(self, tag: str, choices: Mapping[str, Choice], default: str | None = None) -> Choice:
        text = self.text(tag, default)
        if text.upper() not in choices:
            raise unsupported(self.line_of(tag), f"<{tag}> {text[:40]!r}")
        return choices[text.upper()]

    def of_rate_class(self, tag: str) -> "Node | None":
        """The child for `RATE_CLASS`; None if there is none for any class."""
        candidates = self.all(tag)
        chosen = [node for node in candidates if node.number("r", 1) == RATE_CLASS]
        if len(chosen) > 1:
            raise Fault(chosen[1].line, f"<{tag}> is given twice for requirement class {RATE_CLASS}")
        if candidates and not chosen:
            raise unsupported(candidates[0].line, f"<{tag}> for classes other than <r> {RATE_CLASS} only")
        return chosen[0] if chosen else None

    def rate(self, scale: int, default: int | None = None) -> int:
        rate = self.of_rate_class("rate")
        if rate is not None:
            return rate.charge("val", scale)
        if default is None:
            raise Fault(self.line, f"<{self.element.tag}> has no <rate>")
        return default

    def charge(self, tag: str, scale: int) -> int:
        if (number := self.number(tag, scale)) < 0:
            raise Fault(self.line_of(tag), f"<{tag}> is below zero")
        return number

    def number_in(self, child: Element, scale: int) -> int:
        text = self._value(child)
        try:
            return units(text, scale)
        except ValueError as error:
            raise Fault(child.sourceline, f"<{child.tag}> {text[:40]!r} {error}") from None

    @staticmethod
    def _value(child: Element) -> str:
        if len(child):
            raise Fault(child.sourceline, f"<{child.tag}> holds elements in place of a value")
        return str(child.text or "").strip()

    def _only(self, tag: str) -> Element:
        found = self.children.get(tag)
        if not found:
            raise Fault(self.line, f"<{self.element.tag}> has no <{tag}>")
        if len(found) > 1:
            raise Fault(found[1].sourceline, f"<{self.element.tag}> has more than one <{tag}>")
        return found[0]
