"""Tells the user why a first start is slow."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

NOTICE = "Compiling the kernels, which can take a minute; later starts load them from the cache."


def _print_notice(notice: str) -> None:
    print(notice, file=sys.stderr, flush=True)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Callable[[str], object]) -> None:
        self._say = say
        self._said = False

    def on_start(self, _event: object) -> None:
        if not self._said:
            self._said = True
            self._say(NOTICE)

    def on_end(self, _event: object) -> None:
        """Only the start is worth a line."""


@contextmanager
def compiling_announced(say: Callable[[str], object] = _print_notice) -> Iterator[None]:
    """Speaks once if a kernel has to be compiled, on any thread, and not at all if the cache has them."""
    with event.install_listener("numba:compile", _FirstCompilation(say)):
        yield
