"""Posting to one receiver.

It uses httpx's transport without its client, which would log the URL, keep cookies and obey proxy variables.
"""

import asyncio
import base64
import ssl
import threading
import time
from concurrent.futures import Future
from contextlib import suppress

import httpx

from consumers.delivery.outbox import Attempt, Parcel
from consumers.delivery.signing import idempotency_key, signed_headers
from consumers.errors import ServiceError
from consumers.webhook_settings import WebhookSettings, signing_key

_MAX_RESPONSE_BYTES = 65_536


class Poster:
    """Has a thread and connections of its own, so that nothing a receiver does can hold up another."""

    def __init__(self, webhook: WebhookSettings) -> None:
        self._webhook = webhook
        self._key = signing_key(webhook.secret)
        try:
            url = httpx.URL(webhook.url.get_secret_value())
        except (httpx.InvalidURL, ValueError):
            raise ServiceError(f"webhook {webhook.name}: write its url like https://host/path") from None
        self._url = url.copy_with(userinfo=b"")
        self._headers = {"content-type": "application/json", "user-agent": "margin-engine"}
        if url.userinfo:
            credentials = base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
            self._headers["authorization"] = f"Basic {credentials}"
        limits = httpx.Limits(max_connections=None, keepalive_expiry=2)
        self._transport = httpx.AsyncHTTPTransport(limits=limits)
        self._loop = asyncio.new_event_loop()
        name = f"webhook-{webhook.name}"
        self._thread = threading.Thread(target=self._loop.run_forever, name=name, daemon=True)
        self._thread.start()

    def post(self, parcel: Parcel) -> Future[Attempt]:
        """Start one attempt. It ends within the timeout, and a failure is a result, not an exception."""
        return asyncio.run_coroutine_threadsafe(self._attempt(parcel), self._loop)

    def close(self) -> None:
        """Abandon the posts in hand."""
        asyncio.run_coroutine_threadsafe(self._abandon(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _attempt(self, parcel: Parcel) -> Attempt:
        try:
            status = await self._send(parcel)
            error = None if httpx.codes.is_success(status) else _describe_status(status)
        except TimeoutError:
            error = f"no answer within {self._webhook.timeout_seconds:g} s"
        except Exception as exception:
            error = _describe_failure(exception)
        return Attempt(parcel.receiver, parcel.source, time.time(), error)

    async def _send(self, parcel: Parcel) -> int:
        message_id = idempotency_key(parcel.call_id, parcel.sequence)
        headers = self._headers | signed_headers(self._key, message_id, int(time.time()), parcel.body)
        request = httpx.Request("POST", self._url, headers=headers, content=parcel.body)
        deadline = self._loop.time() + self._webhook.timeout_seconds
        async with asyncio.timeout_at(deadline):
            response = await self._transport.handle_async_request(request)
        try:
            with suppress(TimeoutError, httpx.HTTPError):  # the status alone decides
                async with asyncio.timeout_at(deadline):
                    await _drain(response)
        finally:
            await response.aclose()
        return response.status_code

    async def _abandon(self) -> None:
        posts = asyncio.all_tasks() - {asyncio.current_task()}
        for post in posts:
            post.cancel()
        await asyncio.gather(*posts, return_exceptions=True)
        await self._transport.aclose()
        await self._loop.shutdown_asyncgens()


async def _drain(response: httpx.Response) -> None:
    """Read a short body, undecoded, so that the connection can be used again. Drop a long one."""
    async for _ in response.aiter_raw():
        if response.num_bytes_downloaded > _MAX_RESPONSE_BYTES:
            return


def _describe_status(status: int) -> str:
    remedy = "; redirects are not followed, so set the final url" if httpx.codes.is_redirect(status) else ""
    return f"HTTP {status}{remedy}"


def _describe_failure(exception: BaseException) -> str:
    """Kinds only: a message may quote the URL, or whatever the receiver sent."""
    root = exception
    while cause := root.__cause__ or root.__context__:
        if isinstance(root, ssl.SSLError):
            break
        root = cause
    kind = type(exception).__name__
    return kind if root is exception else f"{kind} ({type(root).__name__})"
