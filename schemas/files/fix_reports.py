"""What one TradeCaptureReport says, in our names."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from schemas.errors import InvalidEvent
from schemas.files.fix_mapping import Accounts, FixMapping, Instruments
from schemas.files.fix_messages import Fields

Action = Literal["new", "correction", "cancel"]

REPORT_ID, REFERENCE_ID = 571, 572
_SIDE, _SIDE_COUNT, _PARTY_ID, _PARTY_ROLE = 54, 552, 448, 452
_NAMES = {
    1: "Account",
    31: "LastPx",
    32: "LastQty",
    54: "Side",
    55: "Symbol",
    60: "TransactTime",
    150: "ExecType",
    487: "TradeReportTransType",
    552: "NoSides",
    856: "TradeReportType",
    939: "TrdRptStatus",
}
# Any other value, such as alleged, pended, declined or reversed, is not a firm trade that can be booked.
_ACTIONS: dict[int, dict[str, Action]] = {
    487: {"0": "new", "1": "cancel", "2": "correction", "5": "cancel"},
    856: {"0": "new", "2": "new", "5": "correction", "6": "cancel", "7": "cancel"},
    150: {"0": "new", "F": "new", "5": "correction", "G": "correction", "4": "cancel", "H": "cancel"},
    939: {"0": "new"},
}
_DIRECTIONS = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)")
_TIMESTAMP = re.compile(r"\d{8}-\d\d:\d\d:\d\d(\.\d+)?Z?", re.ASCII)


class Side(NamedTuple):
    account: str
    direction: str


class Terms(NamedTuple):
    instrument: str
    quantity: Decimal
    price: Decimal


@dataclass(frozen=True)
class Report:
    """`directions` has every side's; `ours` only the sides we book. A cancel has no `terms`."""

    action: Action
    time: datetime
    tags: dict[int, str]
    directions: tuple[str, ...]
    ours: tuple[Side, ...]
    terms: Terms | None

    @property
    def trade_date(self) -> str:
        """OrigTradeDate (1125), TradeDate (75), or else the day in UTC."""
        return self.tags.get(1125) or self.tags.get(75) or f"{self.time:%Y%m%d}"


def read_report(fields: Fields, mapping: FixMapping) -> Report:
    """Raises `InvalidEvent`, naming the tag at fault."""
    tags = dict(reversed(fields))
    action = _action(tags)
    groups = _side_groups(fields, tags)
    if not groups and action != "cancel":
        raise _fault(_SIDE, "is missing")
    directions = tuple(_direction(group) for group in groups)
    ours = _our_sides(groups, mapping.accounts, lenient=action == "cancel")
    terms = None if action == "cancel" else _terms(tags, mapping)
    return Report(action, _time(tags), tags, directions, ours, terms)


def _fault(tag: int, cause: str) -> InvalidEvent:
    return InvalidEvent(f"{_NAMES[tag]} ({tag})" if tag in _NAMES else f"tag {tag}", cause)


def _required(tags: dict[int, str], tag: int) -> str:
    if tag not in tags:
        raise _fault(tag, "is missing")
    return tags[tag]


def _action(tags: dict[int, str]) -> Action:
    """Venues mark an amendment in one tag and leave the others at new, so the strongest decides."""
    stated = set()
    for tag, actions in _ACTIONS.items():
        if tag not in tags:
            continue
        if tags[tag] not in actions:
            raise _fault(
                tag,
                f"{tags[tag]!r} is no firm trade, correction or cancel, which are {', '.join(actions)}; "
                "if it changes a position, send that as an event",
            )
        stated.add(actions[tags[tag]])
    if "cancel" in stated:
        return "cancel"
    return "correction" if "correction" in stated else "new"


def _time(tags: dict[int, str]) -> datetime:
    text = _required(tags, 60)
    if _TIMESTAMP.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.replace("-", "T").replace(":", "")).replace(tzinfo=UTC)
    raise _fault(60, f"{text!r} is not a UTC time like 20240206-10:00:00.000")


def _number(tags: dict[int, str], tag: int) -> Decimal:
    if not _NUMBER.fullmatch(text := _required(tags, tag)):
        raise _fault(tag, f"{text!r} is not a plain decimal like 12.50")
    return Decimal(text)


def _terms(tags: dict[int, str], mapping: FixMapping) -> Terms:
    if (quantity := _number(tags, mapping.quantity_tag)) <= 0:
        raise _fault(mapping.quantity_tag, "must be above zero")
    return Terms(_instrument(tags, mapping.instruments), quantity, _number(tags, 31))


def _instrument(tags: dict[int, str], instruments: Instruments) -> str:
    name = " ".join(tags[tag] for tag in instruments.tags if tag in tags)
    if not name:
        raise _fault(instruments.tags[0], "is missing; set the mapping's instruments.tags")
    if instruments.names and name not in instruments.names:
        raise InvalidEvent("instrument", f"{name!r} is not mapped; add it to [instruments.names]")
    return instruments.names.get(name, name)


def _side_groups(fields: Fields, tags: dict[int, str]) -> list[Fields]:
    starts = [index for index, (tag, _) in enumerate(fields) if tag == _SIDE]
    if tags.get(_SIDE_COUNT, str(len(starts))) != str(len(starts)):
        raise _fault(_SIDE_COUNT, f"is {tags[_SIDE_COUNT]}, but the report has {len(starts)}")
    if len(starts) == 1:
        return [fields[starts[0] :] + fields[: starts[0]]]  # some venues put the account before the side
    return [fields[start:end] for start, end in pairwise([*starts, len(fields)])]


def _direction(group: Fields) -> str:
    if (code := group[0][1]) not in _DIRECTIONS:
        raise _fault(_SIDE, f"{code!r} is neither a purchase (1) nor a sale (2, 5, 6)")
    return _DIRECTIONS[code]


def _our_sides(groups: list[Fields], accounts: Accounts, *, lenient: bool) -> tuple[Side, ...]:
    """With `lenient`, a side may lack its account: a cancel often names only the trade."""
    sides = []
    for group in groups[:1] if accounts.ours == "first" else groups:
        direction, name = _direction(group), _venue_account(group, accounts)
        if accounts.ours in ("buy", "sell") and direction != accounts.ours:
            continue
        if (accounts.ours == "named" and name not in accounts.names) or (name is None and lenient):
            continue
        sides.append(Side(_account(name, direction, accounts), direction))
    if len(set(sides)) < len(sides):
        raise _fault(_SIDE, "two sides have the same account and direction; send them as events")
    return tuple(sides)


def _venue_account(group: Fields, accounts: Accounts) -> str | None:
    if accounts.party_role is None:
        return next((value for tag, value in group if tag == accounts.tag), None)
    party = None
    for tag, value in group:
        if tag == _PARTY_ID:
            party = value
        elif tag == _PARTY_ROLE and value == str(accounts.party_role):
            return party
    return None


def _account(name: str | None, direction: str, accounts: Accounts) -> str:
    if name is None:
        place = f"party of role {accounts.party_role}" if accounts.party_role else f"tag {accounts.tag}"
        raise InvalidEvent(
            "account", f"the {direction} side has no {place}; set `tag`, `party_role` or `ours` in [accounts]"
        )
    if accounts.names and name not in accounts.names:
        raise InvalidEvent("account", f"{name!r} is not mapped; add it to [accounts.names]")
    return accounts.names.get(name, name)
