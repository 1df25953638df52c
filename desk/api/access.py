"""Who may do what: tokens, sessions, and limits on dear requests."""

import asyncio
import hmac
import ipaddress
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException
from starlette.requests import HTTPConnection

from consumers.errors import ServiceError
from consumers.settings import Settings
from desk.api.models import Access

COOKIE = "margin_session"
SESSION_SECONDS = 12 * 3600
_AT_ONCE, _MOST_WAITING = 2, 16


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Tokens:
    """With no tokens set, everybody who reaches the desk is an operator; only loopback allows that."""

    def __init__(self, settings: Settings) -> None:
        viewer, operator = settings.desk.viewer_token, settings.desk.operator_token
        remedy = "set MARGIN_DESK__VIEWER_TOKEN and MARGIN_DESK__OPERATOR_TOKEN to two different secrets"
        self._tokens: dict[Access, bytes] = {}
        if viewer and operator and viewer != operator:
            self._tokens["viewer"] = viewer.get_secret_value().encode()
            self._tokens["operator"] = operator.get_secret_value().encode()
        elif viewer or operator:
            raise ServiceError(f"the desk needs both tokens or none: {remedy}")
        for host in (settings.http.host, *settings.desk.allowed_hosts):
            if not self._tokens and not is_loopback(host):
                raise ServiceError(
                    f"the desk is not served on {host!r} without tokens: {remedy}, "
                    "or leave the desk out with --role"
                )

    @property
    def are_required(self) -> bool:
        return bool(self._tokens)

    def access_of(self, request: HTTPConnection) -> Access | None:
        if not self._tokens:
            return "operator"
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.access_by_token(token.strip())
        cookie = request.cookies.get(COOKIE, "")
        expiry = cookie.partition(".")[0]
        if not (expiry.isascii() and expiry.isdigit() and len(expiry) < 12 and int(expiry) > time.time()):
            return None
        return _matching(cookie, {access: self._signed(access, expiry).encode() for access in self._tokens})

    def access_by_token(self, token: str) -> Access | None:
        return _matching(token, self._tokens)

    def session(self, access: Access) -> str:
        """A cookie's value. It expires, does not reveal the token, and dies with it."""
        return self._signed(access, str(int(time.time()) + SESSION_SECONDS))

    def _signed(self, access: Access, expiry: str) -> str:
        return f"{expiry}.{hmac.digest(self._tokens[access], f'session {expiry}'.encode(), 'sha256').hex()}"


def _matching(given: str, secrets: dict[Access, bytes]) -> Access | None:
    """Compares with every secret, in constant time."""
    raw = given.encode(errors="replace")
    found = [access for access, secret in secrets.items() if hmac.compare_digest(raw, secret)]
    return found[0] if found else None


class Throttle:
    """A budget of requests for all users together, of which two run at a time. For the event loop only."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._left, self._counted_at = float(per_minute), time.monotonic()
        self._running = asyncio.Semaphore(_AT_ONCE)
        self._admitted = 0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        now = time.monotonic()
        self._left = min(self._per_minute, self._left + (now - self._counted_at) * self._per_minute / 60)
        self._counted_at = now
        if self._left < 1 or self._admitted >= _AT_ONCE + _MOST_WAITING:
            seconds = 60 // self._per_minute + 1
            detail = f"too many heavy requests; try again in {seconds} s"
            raise HTTPException(429, detail, {"Retry-After": str(seconds)})
        self._left -= 1
        self._admitted += 1
        try:
            async with self._running:
                yield
        finally:
            self._admitted -= 1
