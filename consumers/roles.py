"""Running a role: a thread that keeps its place in the group, and a thread for each partition it is given."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Protocol

import structlog

from consumers.errors import FencedError, LogUnavailableError
from consumers.log import Membership
from consumers.metrics import Metrics

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 1
_STUCK_SECONDS = 300

logger = structlog.get_logger()


class Task(Protocol):
    """A sequencer, or the worker of one shard."""

    def step(self, timeout_seconds: float) -> None: ...

    def save(self) -> None: ...

    def close(self) -> None: ...


class Role:
    """Runs a task for each partition that the group gives this process.

    A task that is fenced or loses the log is recovered afresh. Any other error goes to `on_failure`.
    """

    def __init__(
        self,
        name: str,
        membership: Membership,
        open_task: Callable[[int], Task],
        metrics: Metrics,
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.name = name
        self.open_task = open_task
        self.metrics = metrics
        self.on_failure = on_failure
        self._membership = membership
        self._runners: dict[int, _Runner] = {}
        self._owned: frozenset[int] | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        metrics.active.labels(name).set(0)
        self._thread.start()

    @property
    def running(self) -> list[int]:
        """The partitions that are recovered and being worked on."""
        return sorted(number for number, runner in self._runners.copy().items() if runner.is_working)

    @property
    def is_ready(self) -> bool:
        """Whether it has joined its group and recovered all that it was given. A standby is ready."""
        owned = self._owned
        return owned is not None and owned.issubset(self.running)

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive() and not any(each.is_stuck for each in self._runners.copy().values())

    def stop(self) -> None:
        """Finish the steps in hand, save state, and leave the group."""
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            with closing(self._membership):
                try:
                    while not self._stopping.is_set():
                        self._follow_group()
                finally:
                    self._stop_runners()
        except Exception as error:
            self.on_failure(error)

    def _follow_group(self) -> None:
        try:
            self._owned = owned = self._membership.poll(_POLL_SECONDS)
        except LogUnavailableError as error:
            logger.warning("cannot reach the group", role=self.name, cause=str(error))
            self._owned = None
            self._stopping.wait(_RETRY_SECONDS)
            return
        for number, runner in list(self._runners.items()):
            if number not in (owned or ()):
                runner.stopping.set()
            if runner.stopping.is_set() and not runner.is_alive():
                del self._runners[number]
        for number in (owned or frozenset()).difference(self._runners):
            self._runners[number] = _Runner(self, number)
            self._runners[number].start()

    def _stop_runners(self) -> None:
        self._owned = None
        for runner in self._runners.values():
            runner.stopping.set()
        for runner in self._runners.values():
            runner.join()


class _Runner(threading.Thread):
    def __init__(self, role: Role, number: int) -> None:
        super().__init__(name=f"{role.name}-{number}", daemon=True)
        self._role = role
        self._number = number
        self._logger = logger.bind(role=role.name, partition=number)
        self._last_step = time.monotonic()
        self.stopping = threading.Event()
        self.is_working = False

    @property
    def is_stuck(self) -> bool:
        return self.is_working and time.monotonic() - self._last_step > _STUCK_SECONDS

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                self._work()
            except (FencedError, LogUnavailableError) as error:
                self._logger.warning("interrupted; will recover from the log", cause=str(error))
                self.stopping.wait(_RETRY_SECONDS)
            except Exception as error:
                self._role.on_failure(error)
                return

    def _work(self) -> None:
        role, started = self._role, time.monotonic()
        with closing(role.open_task(self._number)) as task:
            role.metrics.recoveries.labels(role.name).inc()
            self._logger.info("took over", seconds=round(time.monotonic() - started, 3))
            with role.metrics.active.labels(role.name).track_inprogress():
                self._step_until_stopped(task)
            with suppress(FencedError):  # the next owner was quicker, and needs no snapshot from this one
                task.save()
        self._logger.info("let go")

    def _step_until_stopped(self, task: Task) -> None:
        try:
            while not self.stopping.is_set():
                self._last_step, self.is_working = time.monotonic(), True
                task.step(_POLL_SECONDS)
        finally:
            self.is_working = False
