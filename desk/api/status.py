"""The state of the desk, its push stream, and input that was not applied."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from datetime import datetime

from fastapi import APIRouter, HTTPException
from fastapi.responses import StreamingResponse

from consumers.settings import Settings
from desk.api import models
from desk.api.context import Context, Loaded, Paged, Shared
from desk.replica.book import Book
from schemas.outputs import DeadLetter, ParkedEvent

HEARTBEAT_SECONDS = 2
COALESCE_SECONDS = 0.5
MAX_STREAMS = 100

router = APIRouter(tags=["status"])


@router.get("/status")
async def get_status(context: Shared) -> models.Status:
    """Engine time, the age of prices and of the CESM mark, lag, and whether the figures are stale."""
    return status_of(context.book, context.settings)


@router.get("/stream", response_class=StreamingResponse)
async def stream(context: Shared) -> StreamingResponse:
    """Server-sent events named `status`: at once, at most twice a second on change, and every 2 s."""
    if context.streams >= MAX_STREAMS:
        raise HTTPException(429, f"{MAX_STREAMS} streams are open; close one", {"Retry-After": "5"})
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_events(context), media_type="text/event-stream", headers=headers)


async def _events(context: Context) -> AsyncIterator[str]:
    context.streams += 1
    try:
        shown, shown_at = None, 0.0
        while not context.closing.is_set():
            status = status_of(context.book, context.settings)
            state = (status.revision, status.ready, status.stale)
            if state != shown or time.monotonic() - shown_at >= HEARTBEAT_SECONDS:
                shown, shown_at = state, time.monotonic()
                yield f"event: status\nretry: 1000\ndata: {status.model_dump_json()}\n\n"
            await asyncio.sleep(COALESCE_SECONDS)
    finally:
        context.streams -= 1


@router.get("/dead-letters")
def list_dead_letters(book: Loaded, paging: Paged) -> models.Page[DeadLetter]:
    """The latest thousand, newest first."""
    letters = book.letters.latest
    return models.Page(total=len(letters), offset=paging.offset, items=paging.of(letters))


@router.get("/parked")
def list_parked(book: Loaded, paging: Paged) -> models.Page[ParkedEvent]:
    """Events that wait for an unknown account or instrument, by shard and by what they wait for."""
    total, items = 0, list[ParkedEvent]()
    for shard in book.shards:
        with shard.held() as (engine, view):
            start = max(0, paging.offset - total)
            items += engine.parked_between(start, start + paging.limit - len(items))
        total += view.parked
    return models.Page(total=total, offset=paging.offset, items=items)


def status_of(book: Book | None, settings: Settings) -> models.Status:
    shards = book.shards if book else []
    views = [shard.view for shard in shards]
    now, mark = _earliest(view.time for view in views), _earliest(view.cesm_mark for view in views)
    newest_price = _earliest(view.newest_price for view in views)
    waits = [time.time() - since for shard in shards if (since := shard.waiting_since)]
    lag = max([0.0, *waits])
    reasons = list(dict.fromkeys(_reasons(book, settings, now, lag)))
    calls = [call for view in views for call in view.open_calls.values()]
    letters = book.letters.count if book else 0
    return models.Status(
        revision=sum(view.revision for view in views) + letters,
        ready=bool(book and book.is_loaded),
        stale=bool(reasons),
        reasons=reasons,
        clock=settings.clock,
        time=now,
        newest_price=newest_price,
        oldest_price=_earliest(view.oldest_price for view in views),
        price_age_seconds=_age(newest_price, now),
        cesm_mark=mark,
        cesm_age_seconds=_age(mark, now),
        lag_seconds=round(lag, 3),
        history_from=now and max(shard.known_from or now - shard.past.window for shard in shards),
        accounts=sum(len(view.margins) for view in views),
        open_calls=len(calls),
        overdue_calls=sum(call.overdue for call in calls),
        parked=sum(view.parked for view in views),
        dead_letters=letters,
        var_model=any(view.has_var_model for view in views),
    )


def _reasons(book: Book | None, settings: Settings, now: datetime | None, lag: float) -> Iterator[str]:
    limit = settings.desk.stale_seconds
    if book is None or not book.is_loaded:
        yield "The desk is loading."
    for part in book.parts if book else ():
        if part.fault:
            yield part.fault
        elif part.is_loaded and time.monotonic() - part.heard_at > limit:
            yield "The log does not answer."
    if lag > limit:
        yield f"Input has waited {lag:.0f} s to show here: a worker or the desk is behind."
    elif settings.clock == "wall" and now:
        behind = time.time() - now.timestamp()
        if behind > limit + settings.tick_seconds:
            yield f"Engine time is {behind:.0f} s behind the clock: check the sequencer."


def _earliest(times: Iterable[datetime | None]) -> datetime | None:
    return min((each for each in times if each), default=None)


def _age(then: datetime | None, now: datetime | None) -> float | None:
    return max(0.0, now.timestamp() - then.timestamp()) if then and now else None
