"""From reports to events: which trade a cancel or a correction means, and ids that a resend repeats."""

from dataclasses import dataclass

from schemas.errors import InvalidEvent
from schemas.files.fix_reports import REFERENCE_ID, REPORT_ID, Report, Side

EventFields = dict[str, str]

#: For a tag that identifies a trade, the tag in which a later report points back at it.
_POINTERS = {REPORT_ID: REFERENCE_ID, 1003: 1126, 17: 19}


@dataclass(eq=False)
class _Deal:
    """A reported trade as it stands: the id of the event that booked each of our sides."""

    name: str
    directions: tuple[str, ...]
    booked: dict[Side, str]


class TradeChains:
    """Follows the reports of one log, in their order."""

    def __init__(self, id_tags: tuple[int, ...]) -> None:
        self._id_tags = id_tags
        self._known: dict[tuple[int, str], dict[str, list[_Deal]]] = {}  # by identifier, then trade date
        self._opened: dict[tuple[object, ...], _Deal] = {}
        self._answers: dict[tuple[object, ...], list[EventFields]] = {}

    def events(self, report: Report) -> list[EventFields]:
        """A report seen before gives the same events again. Raises `InvalidEvent`."""
        if report.action == "new":
            return self._open(report)
        names = (_report_name(report), self._identifier(report), report.tags.get(REFERENCE_ID))
        key = (names, report.trade_date, report.time, report.directions, report.ours, report.terms)
        if key not in self._answers:
            self._answers[key] = self._amend(report)
        return self._answers[key]

    def _identifier(self, report: Report) -> str | None:
        return next((report.tags[tag] for tag in self._id_tags if tag in report.tags), None)

    def _open(self, report: Report) -> list[EventFields]:
        if (identifier := self._identifier(report)) is None:
            tags = ", ".join(map(str, self._id_tags))
            raise InvalidEvent(None, f"none of the tags {tags} identifies the trade; set `trade_id_tags`")
        deal = _deal(report, identifier)
        self._remember(report, self._opened.setdefault((deal.name, report.directions, report.ours), deal))
        if not deal.booked:
            raise _no_side_is_ours()
        return [_event("trade", trade_id, report, side) for side, trade_id in deal.booked.items()]

    def _amend(self, report: Report) -> list[EventFields]:
        deals = self._deals_meant(report) or [self._deal_of_another_log(report)]
        if report.action == "cancel":
            events = [_cancel(report, *booking) for deal in deals for booking in deal.booked.items()]
        elif len(deals) == 1:
            events = _correct(report, deals[0])
        else:
            raise InvalidEvent(None, "the correction fits several trades; it needs TradeReportRefID (572)")
        for deal in deals:
            self._remember(report, deal)
        if not events:
            raise _no_side_is_ours()
        return events

    def _remember(self, report: Report, deal: _Deal) -> None:
        for tag in {REPORT_ID, *self._id_tags} & report.tags.keys():
            deals = self._known.setdefault((tag, report.tags[tag]), {}).setdefault(report.trade_date, [])
            if deal not in deals:
                deals.append(deal)

    def _references(self, report: Report) -> list[tuple[int, str]]:
        """What may identify the amended trade, best first."""
        return [
            (tag, report.tags[holder])
            for tag in self._id_tags
            for holder in (_POINTERS.get(tag), tag)
            if holder is not None and holder in report.tags
        ]

    def _deals_meant(self, report: Report) -> list[_Deal]:
        """Venues may use an id again on another day, and may report each side apart under one id."""
        references = self._references(report)
        if REFERENCE_ID in report.tags:
            references = [(REPORT_ID, report.tags[REFERENCE_ID]), *references]
        for reference in references:
            if by_date := self._known.get(reference):
                deals = by_date.get(report.trade_date) or by_date[max(by_date)]
                same_side = [deal for deal in deals if deal.booked.keys() & report.ours]
                same_way = [deal for deal in deals if set(deal.directions) & set(report.directions)]
                return list(same_side or same_way or deals)
        return []

    def _deal_of_another_log(self, report: Report) -> _Deal:
        """The ids that the trade has if it was read elsewhere. Until it is, the engine parks the events."""
        references = self._references(report)
        if not references or not report.ours:
            raise InvalidEvent(
                None,
                f"the {report.action} names no trade that stands earlier in this log, nor a trade id "
                "with a side of ours; join the logs into one file, oldest first",
            )
        return _deal(report, references[0][1])


def _deal(report: Report, identifier: str) -> _Deal:
    name = f"fix:{report.trade_date}:{identifier}"
    return _Deal(name, report.directions, {side: _trade_id(name, side) for side in report.ours})


def _trade_id(name: str, side: Side) -> str:
    return f"{name}:{side.account}:{side.direction}"


def _report_name(report: Report) -> str:
    """TradeReportID, or else when it was first sent: OrigSendingTime (122) or SendingTime (52)."""
    return next(report.tags[tag] for tag in (REPORT_ID, 122, 52, 60) if tag in report.tags)


def _correct(report: Report, deal: _Deal) -> list[EventFields]:
    """A side that changes account or direction is cancelled and booked anew."""
    events, revision = [], _report_name(report)
    lists_every_side = len(report.directions) >= len(deal.directions)
    for side, trade_id in list(deal.booked.items()):
        if side not in report.ours and (lists_every_side or side.direction in report.directions):
            events.append(_cancel(report, side, deal.booked.pop(side)))
        else:
            correction = _event("trade_correction", f"{trade_id}:correction:{revision}", report, side)
            events.append(correction | {"trade_id": trade_id})
    for side in report.ours:
        if side not in deal.booked:
            deal.booked[side] = f"{_trade_id(deal.name, side)}:{revision}"
            events.append(_event("trade", deal.booked[side], report, side))
    if lists_every_side:
        deal.directions = report.directions
    return events


def _cancel(report: Report, side: Side, trade_id: str) -> EventFields:
    return _heading("trade_cancel", f"{trade_id}:cancel", report, side) | {"trade_id": trade_id}


def _heading(kind: str, event_id: str, report: Report, side: Side) -> EventFields:
    return {"type": kind, "id": event_id, "time": report.time.isoformat(), "account": side.account}


def _event(kind: str, event_id: str, report: Report, side: Side) -> EventFields:
    assert report.terms is not None
    return _heading(kind, event_id, report, side) | {
        "instrument": report.terms.instrument,
        "side": side.direction,
        "quantity": f"{report.terms.quantity:f}",
        "price": f"{report.terms.price:f}",
    }


def _no_side_is_ours() -> InvalidEvent:
    return InvalidEvent("account", "no side of the trade is ours; check `ours` and `names` in [accounts]")
