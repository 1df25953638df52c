"""A thread that follows the log for as long as the desk runs."""

import threading
import time
from abc import ABC, abstractmethod

import structlog

from consumers.errors import LogUnavailableError, ServiceError

POLL_SECONDS = 0.1
_RETRY_SECONDS = 1
_RETRY_AFTER_FAULT_SECONDS = 5

logger = structlog.get_logger()


class Following(ABC):
    """A failure shows in `fault` and is tried again. It never stops the roles that work out margins."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.is_loaded = False
        self.fault: str | None = None
        self.heard_at = time.monotonic()
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name=f"desk {name}", daemon=True)

    @abstractmethod
    def follow(self) -> None:
        """Work until `stopping` is set. Start from nothing unless `is_loaded`."""

    def heard(self) -> None:
        """Note that the log has answered."""
        self.fault, self.heard_at = None, time.monotonic()

    def _run(self) -> None:
        while not self.stopping.is_set():
            try:
                self.follow()
            except LogUnavailableError as error:
                self.fault = "The log does not answer."
                logger.warning("the desk lost the log", part=self.name, cause=str(error))
                self.stopping.wait(_RETRY_SECONDS)
            except Exception as error:
                self.is_loaded, self.fault = False, f"The desk cannot read {self.name}; see its log."
                trace = not isinstance(error, ServiceError) and error
                logger.error("the desk will load again", part=self.name, cause=str(error), exc_info=trace)
                self.stopping.wait(_RETRY_AFTER_FAULT_SECONDS)
