"""What an operator sees of a process: `/metrics`, `/healthz`, `/readyz` and the log lines."""

import json
import logging
import socket
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

import structlog
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from consumers.errors import ServiceError
from consumers.settings import HttpSettings, LoggingSettings

PROBES = ("/metrics", "/healthz", "/readyz")


class Health(NamedTuple):
    """`roles` gives the partitions that each role is working on."""

    alive: bool
    ready: bool
    roles: dict[str, list[int]]


def probe(
    path: str, accept: str, registry: CollectorRegistry, health: Callable[[], Health]
) -> tuple[HTTPStatus, str, bytes]:
    """The status, content type and body for one of `PROBES`."""
    if path == "/metrics":
        encoder, content_type = choose_encoder(accept)
        return HTTPStatus.OK, content_type, encoder(registry)
    found = health()
    is_good = found.alive if path == "/healthz" else found.ready
    status = HTTPStatus.OK if is_good else HTTPStatus.SERVICE_UNAVAILABLE
    return status, "application/json", json.dumps(found._asdict()).encode()


def cannot_listen(settings: HttpSettings, error: OSError) -> ServiceError:
    return ServiceError(
        f"cannot listen on {settings.host}:{settings.port}: {error.strerror}; "
        "set `http.port` to another port, or to 0 for any free one"
    )


class MonitoringServer(ThreadingHTTPServer):
    """Serves in a background thread from the moment it is created."""

    def __init__(
        self, settings: HttpSettings, registry: CollectorRegistry, health: Callable[[], Health]
    ) -> None:
        self.registry = registry
        self.health = health
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            super().__init__((settings.host, settings.port), _Handler)
        except OSError as error:
            raise cannot_listen(settings, error) from None
        threading.Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A scraper or probe that hangs up early is no fault of ours."""
        if not isinstance(sys.exception(), ConnectionError):
            structlog.get_logger().exception("cannot answer a probe")


class _Handler(BaseHTTPRequestHandler):
    server: MonitoringServer
    timeout = 10

    def do_GET(self) -> None:
        path, accept = self.path.partition("?")[0], self.headers.get("Accept", "")
        if path in PROBES:
            self._answer(*probe(path, accept, self.server.registry, self.server.health))
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"Try /metrics, /healthz or /readyz.\n")

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes are too many to log."""

    def _answer(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def configure_logging(settings: LoggingSettings) -> None:
    """Send the service's and the Kafka client's log lines to standard error, one event a line."""
    is_terminal = sys.stderr.isatty()
    renderers: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if settings.format == "text" or (settings.format == "auto" and is_terminal):
        plain = structlog.dev.plain_traceback  # the default would print local variables, secrets among them
        renderers = [structlog.dev.ConsoleRenderer(colors=is_terminal, exception_formatter=plain)]
    stamps: list[Any] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper("iso")]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        formatter(foreign_pre_chain=stamps, processors=[formatter.remove_processors_meta, *renderers])
    )
    package_logger = logging.getLogger("consumers")
    package_logger.handlers = [handler]
    package_logger.propagate = False
    package_logger.setLevel(settings.level.upper())
    structlog.configure(
        processors=[*stamps, formatter.wrap_for_formatter], logger_factory=structlog.stdlib.LoggerFactory()
    )
