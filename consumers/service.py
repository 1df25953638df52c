"""The service: the chosen roles, their Redis, and their metrics and health, in one process."""

import gc
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from types import FrameType
from typing import Protocol, Self

import structlog

from consumers.backend import Backend
from consumers.cache_writer import ShardCache
from consumers.delivery.dispatcher import Dispatcher
from consumers.delivery.metrics import DeliveryMetrics
from consumers.embedded import try_lock
from consumers.errors import ServiceError
from consumers.log import Log
from consumers.metrics import Metrics
from consumers.monitoring import Health, MonitoringServer, configure_logging
from consumers.roles import Role, Task
from consumers.sequencer import Sequencer
from consumers.settings import Settings
from consumers.topics import DELIVERIES, JOURNAL, SEQUENCER_CHANGELOG, all_topics
from consumers.worker import ShardWorker
from engine import warm_up

ROLES = ("sequencer", "worker", "dispatcher")
#: A batch makes objects by the hundred thousand. At Python's thresholds each would be walked several times.
_COLLECTION_THRESHOLDS = (500_000, 2, 100)

logger = structlog.get_logger()


class Front(Protocol):
    """A role from a higher package, such as the desk, that serves the process's port and its probes."""

    name: str

    @property
    def running(self) -> list[int]: ...

    @property
    def is_ready(self) -> bool: ...

    @property
    def is_alive(self) -> bool: ...

    def listen(self, service: "Service", resources: ExitStack) -> int:
        """Start serving, and return the port. `resources` is closed when the service stops."""

    def follow(self, log: Log, resources: ExitStack) -> None:
        """Start working on the log, which is prepared."""


class Service:
    """A context manager that runs `roles` in background threads.

    An error that recovery cannot mend stops the role it struck; `check` and leaving the block raise it.
    """

    def __init__(self, settings: Settings, roles: Sequence[str] = ROLES, front: Front | None = None) -> None:
        if not (roles or front) or not set(roles) <= set(ROLES):
            raise ServiceError(f"cannot run the roles {list(roles)}; choose from {', '.join(ROLES)}")
        self.settings = settings
        self._front = front
        self.metrics = Metrics()
        self._role_names = [name for name in ROLES if name in roles]
        if "dispatcher" in roles and not settings.webhooks:
            self._role_names.remove("dispatcher")  # it has nobody to post to
        self._roles: list[Role] = []
        self._failure: Exception | None = None
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        if not structlog.is_configured():
            configure_logging(self.settings.logging)
        with ExitStack() as resources:
            self._start(resources)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._resources.close()
        logger.info("stopped")
        if kind is None or issubclass(kind, ServiceError):
            self.check()  # a failure here is the likely cause of the caller's own error

    @property
    def http_port(self) -> int:
        """The port of `/metrics`, `/healthz` and `/readyz`."""
        return self._http_port

    def health(self) -> Health:
        """Alive until something fails for good; ready once every role has recovered what it was given."""
        roles = list(self._roles)
        alive = self._failure is None and all(role.is_alive for role in roles)
        ready = alive and len(roles) == len(self._role_names) and all(role.is_ready for role in roles)
        running = {role.name: role.running for role in roles}
        if front := self._front:
            alive, ready = alive and front.is_alive, ready and front.is_ready
            running[front.name] = front.running
        return Health(alive, ready, running)

    def check(self) -> None:
        """Raise the error that stopped a role, if one did."""
        if self._failure is not None:
            raise self._failure

    def wait_until_ready(self, timeout: float = 60) -> None:
        """Wait up to `timeout` seconds for every role to be ready."""
        deadline = time.monotonic() + timeout
        while not self.health().ready:
            self.check()
            if time.monotonic() > deadline:
                raise ServiceError(f"the service is not ready after {timeout:g} s; see its log")
            time.sleep(0.02)

    def _start(self, resources: ExitStack) -> None:
        self._backend = backend = resources.enter_context(closing(Backend(self.settings)))
        if backend.is_self_contained:
            self._lock_data_folder(resources)
        self._http_port = self._listen(resources)
        backend.ensure_redis()
        if "worker" in self._role_names or not self.settings.kafka.bootstrap:
            backend.check_redis_access()
        backend.log.prepare(all_topics(self.settings.shards))
        keeper = threading.Thread(target=self._keep_redis_running, name="redis-keeper", daemon=True)
        keeper.start()
        resources.callback(keeper.join)
        resources.callback(self._stopping.set)
        if "worker" in self._role_names:
            warm_up()
            self._start_role("worker", JOURNAL, self._open_worker, resources)
        if "sequencer" in self._role_names:
            self._start_role("sequencer", SEQUENCER_CHANGELOG, self._open_sequencer, resources)
        if "dispatcher" in self._role_names:
            metrics = DeliveryMetrics(self.metrics.registry, [each.name for each in self.settings.webhooks])
            self._start_role(
                "dispatcher", DELIVERIES, lambda _: Dispatcher(backend.log, self.settings, metrics), resources
            )
        if self._front:
            self._front.follow(backend.log, resources)
        logger.info(
            "started",
            roles=[*self._role_names, *([self._front.name] if self._front else [])],
            log="kafka" if self.settings.kafka.bootstrap else "redis-streams",
            embedded_redis=backend.embedded_url,
            clock=self.settings.clock,
            http_port=self.http_port,
        )

    def _listen(self, resources: ExitStack) -> int:
        if self._front:
            return self._front.listen(self, resources)
        server = MonitoringServer(self.settings.http, self.metrics.registry, self.health)
        return resources.enter_context(closing(server)).server_port

    def _lock_data_folder(self, resources: ExitStack) -> None:
        lock = try_lock(self.settings.data_dir / "service.lock")
        if lock is None:
            raise ServiceError(
                f"another process is running on {self.settings.data_dir}; stop it, or change `data_dir`"
            )
        resources.enter_context(lock)

    def _start_role(
        self, name: str, topic: str, open_task: Callable[[int], Task], resources: ExitStack
    ) -> None:
        role = Role(name, self._backend.log.join(name, topic), open_task, self.metrics, self._fail)
        resources.callback(role.stop)
        self._roles.append(role)

    def _open_sequencer(self, _partition: int) -> Task:
        return Sequencer(self._backend.log, self.settings, self.metrics, is_paced=True)

    def _open_worker(self, shard: int) -> Task:
        cache = ShardCache(shard, self._backend.redis, self.settings, self.metrics, in_background=True)
        return ShardWorker(shard, self._backend.log, cache, self.settings, self.metrics)

    def _keep_redis_running(self) -> None:
        """The embedded server may crash, or end with the other process that hosted it."""
        try:
            while not self._stopping.wait(0.25):
                self._backend.ensure_redis()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        logger.error("cannot go on", cause=str(error), exc_info=not isinstance(error, ServiceError) and error)
        self._failure = self._failure or error


def run(settings: Settings, roles: Sequence[str] = ROLES, front: Front | None = None) -> None:
    """Run until SIGINT or SIGTERM, then stop cleanly. A second signal ends the process at once."""
    signals = (signal.SIGINT, signal.SIGTERM)
    received: list[int] = []

    def on_signal(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        for each in signals:
            signal.signal(each, signal.SIG_DFL)

    configure_logging(settings.logging)
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    with ExitStack() as stack:
        for number in signals:
            stack.callback(signal.signal, number, signal.signal(number, on_signal))
        service = stack.enter_context(Service(settings, roles, front))
        while not received:
            service.check()
            time.sleep(0.1)
