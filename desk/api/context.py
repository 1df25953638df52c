"""What the routes share, and the dependencies that hand it to them."""

import threading
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar
from urllib.parse import quote, unquote

from fastapi import Depends, HTTPException, Query, Request
from fastapi.security import HTTPBearer
from starlette.convertors import Convertor, register_url_convertor

from consumers.delivery import Deliveries
from consumers.settings import Settings
from desk.api.access import Throttle, Tokens
from desk.replica.book import Book
from desk.replica.shard import ShardReplica

Item = TypeVar("Item")


class _Encoded(Convertor[str]):
    """A path segment that is decoded after routing, so that a name may hold a slash."""

    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("encoded", _Encoded())


class Context:
    """`book` is None until the log has been reached."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tokens = Tokens(settings)
        self.heavy = Throttle(settings.desk.heavy_requests_per_minute)
        self.deliveries = Deliveries(settings)
        self.book: Book | None = None
        self.streams = 0
        self.totals: tuple[list[int], str] = ([], "")  # the shards' revisions, and the JSON at those
        self.totals_lock = threading.Lock()
        self.closing = threading.Event()


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_context)]


async def _viewer(request: Request, context: Shared) -> None:
    if context.tokens.access_of(request) is None:
        detail = "sign in, or send a token as `Authorization: Bearer TOKEN`"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def _operator(request: Request, context: Shared) -> None:
    if context.tokens.access_of(request) != "operator":
        raise HTTPException(403, "this needs the operator's token")


async def _heavy(context: Shared) -> AsyncIterator[None]:
    async with context.heavy.turn():
        yield


async def _book(context: Shared) -> Book:
    """Figures of some shards alone would look like the whole book, so there are none until all are in."""
    if context.book is None or not context.book.is_loaded:
        raise HTTPException(503, "the desk is loading; /status says what it waits for", {"Retry-After": "1"})
    return context.book


FOR_VIEWERS = [Depends(HTTPBearer(auto_error=False)), Depends(_viewer)]
OPERATOR = Depends(_operator)
HEAVY = Depends(_heavy, scope="function")
Loaded = Annotated[Book, Depends(_book)]


async def shard_of(book: Loaded, account: str) -> ShardReplica:
    if (shard := book.shard_of(account)) is None:
        raise HTTPException(404, f"no account is called {account!r}; /accounts lists them")
    return shard


Holder = Annotated[ShardReplica, Depends(shard_of)]


@dataclass(frozen=True)
class Paging:
    offset: Annotated[int, Query(ge=0)] = 0
    limit: Annotated[int, Query(ge=1, le=1000)] = 100

    def of(self, items: Sequence[Item]) -> list[Item]:
        return list(items[self.offset : self.offset + self.limit])


Paged = Annotated[Paging, Depends()]
