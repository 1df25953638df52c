"""What every request passes first: Host, Origin and size."""

from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from consumers.monitoring import PROBES
from consumers.settings import Settings
from desk.api.access import is_loopback

MAX_BODY_BYTES = 128 * 1024
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """Probes and metrics answer under any host name, as they do in a process without the desk."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._hosts = {host.lower() for host in (settings.http.host, *settings.desk.allowed_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["Cache-Control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        answer = self._app
        if refusal := self._refusal(Headers(scope=scope)):
            answer = JSONResponse({"detail": refusal[1]}, refusal[0])
        elif scope["path"].startswith(("/accounts/", "/calls/", "/stress/")):
            # These routes decode their names themselves.
            scope = {**scope, "path": scope["raw_path"].decode(errors="replace")}
        await answer(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> tuple[int, str] | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_allowed(host):
            return 421, "the desk is not served under this host name; add it to `desk.allowed_hosts`"
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return 403, "requests from the pages of other sites are refused"
        if "transfer-encoding" in headers:
            return 411, "send the body with a Content-Length"
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return 413, f"the request is larger than {MAX_BODY_BYTES:,} bytes; send less at a time"
        return None

    def _is_allowed(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (is_loopback(name) or name in self._hosts)
        return False
