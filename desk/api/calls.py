"""Margin calls and their delivery."""

import uuid
from contextlib import closing
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException

from consumers.delivery import Undelivered
from consumers.log import Message
from desk.api import models, presenting
from desk.api.context import HEAVY, OPERATOR, Loaded, Paged, Shared
from schemas.codec import encode
from schemas.events import CallAcknowledgement
from schemas.outputs import MarginCall

router = APIRouter(tags=["calls"])


def _selection(
    book: Loaded, state: Literal["open", "all"] = "open", account: str | None = None
) -> list[tuple[MarginCall, datetime | None]]:
    return [pair for pair in book.calls(with_closed=state == "all") if account in (None, pair[0].account)]


Selection = Annotated[list[tuple[MarginCall, datetime | None]], Depends(_selection)]


@router.get("/calls")
def list_calls(found: Selection, paging: Paged) -> models.Page[models.CallRow]:
    """The latest step of each call: open ones by due time, then with `state=all` the recently closed."""
    rows = [presenting.call_row(*pair) for pair in paging.of(found)]
    return models.Page(total=len(found), offset=paging.offset, items=rows)


@router.post("/calls/{call_id:encoded}/acknowledge", status_code=202, dependencies=[OPERATOR])
def acknowledge(call_id: str, body: models.Acknowledgement, book: Loaded) -> models.Acknowledged:
    """Records through the log who has seen the call. It changes neither amount nor due time."""
    found = next((pair for pair in book.calls(with_closed=True) if pair[0].call_id == call_id), None)
    if found is None:
        raise HTTPException(404, f"no recent call has the id {call_id!r}; /calls lists them")
    call, engine_time = found
    if not call.open:
        raise HTTPException(409, f"{call_id} is closed and needs no acknowledgement")
    if call.status == "acknowledged":
        raise HTTPException(409, f"{call.acknowledged_by} has acknowledged {call_id} as it stands")
    time = engine_time or call.time  # a wall time would drag an engine on event time to the present
    event = CallAcknowledgement(
        id=f"desk-{uuid.uuid4()}", time=time, account=call.account, call_id=call_id, by=body.by
    )
    with closing(book.log.writer(None)) as writer:
        writer.commit([Message(event.topic, encode(event), 0)])
    return models.Acknowledged(event_id=event.id, call_id=call_id, by=body.by, time=time)


@router.get("/deliveries")
def list_deliveries(context: Shared, _book: Loaded, paging: Paged) -> models.Page[Undelivered]:
    """The steps of calls that a webhook's receiver has not taken, oldest first."""
    found = context.deliveries.undelivered()
    return models.Page(total=len(found), offset=paging.offset, items=paging.of(found))


@router.post("/deliveries/resend", status_code=202, dependencies=[OPERATOR, HEAVY])
def resend(body: models.Resend, context: Shared, _book: Loaded) -> models.Resent:
    """Has undelivered steps tried at once, each account's in order."""
    return models.Resent(steps=context.deliveries.resend(**dict(body)))
