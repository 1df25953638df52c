"""The desk as a role of the service."""

import socket
import threading
from contextlib import ExitStack, closing

import uvicorn

from consumers.log import Log
from consumers.monitoring import cannot_listen
from consumers.service import Service
from consumers.settings import Settings
from desk.api.app import create_app
from desk.api.context import Context
from desk.replica.book import Book
from engine import warm_up


class Desk:
    """Give it to a `Service` as its `front`. Settings that would expose it without tokens are refused."""

    name = "desk"

    def __init__(self, settings: Settings) -> None:
        self._context = Context(settings)
        self._thread: threading.Thread | None = None

    @property
    def running(self) -> list[int]:
        shards = self._context.book.shards if self._context.book else []
        return [number for number, shard in enumerate(shards) if shard.is_loaded]

    @property
    def is_ready(self) -> bool:
        return self._context.book is not None and self._context.book.is_loaded

    @property
    def is_alive(self) -> bool:
        return self._thread is None or self._thread.is_alive()

    def listen(self, service: Service, resources: ExitStack) -> int:
        http = service.settings.http
        family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        try:
            listener = resources.enter_context(socket.create_server((http.host, http.port), family=family))
        except OSError as error:
            raise cannot_listen(http, error) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        config = uvicorn.Config(
            create_app(self._context, service.metrics.registry, service.health),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        self._thread = thread
        resources.callback(thread.join)
        resources.callback(setattr, server, "should_exit", True)
        return int(listener.getsockname()[1])

    def follow(self, log: Log, resources: ExitStack) -> None:
        warm_up()
        resources.enter_context(self._context.deliveries)
        self._context.book = resources.enter_context(closing(Book(log, self._context.settings)))
        resources.callback(self._context.closing.set)
