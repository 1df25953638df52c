"""The log lines of Faust and the libraries under it."""

import logging
import time

_QUIET_SECONDS = 10


class _Relay(logging.Handler):
    """Hands lines to the service's log. Every attempt to reconnect logs one, so repeats are dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        origin, now = (record.pathname, record.lineno), time.monotonic()
        if record.exc_info or now >= self._quiet_until.get(origin, 0):
            self._quiet_until[origin] = now + _QUIET_SECONDS
            logging.getLogger("consumers").handle(record)


def route_library_logs(*names: str) -> None:
    """Pass on only the errors of these loggers: below that, they tell of every step of a start."""
    for name in names:
        library = logging.getLogger(name)
        library.setLevel(logging.ERROR)
        library.handlers, library.propagate = [_Relay()], False
