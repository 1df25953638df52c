"""Parameter and position files, read whole with a progress bar."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from schemas.files.parameters import read_parameters
from schemas.files.positions import Positions, read_positions
from schemas.range_table import RangeTable
from schemas.span_model import SpanParameters


def _bar(label: str) -> AbstractContextManager[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        return nullcontext()
    from desk.progress import loading  # Slow to import, since it brings every event's schema.

    return loading(label)


def load_parameters(paths: Sequence[str], encoding: str | None) -> SpanParameters | RangeTable:
    with _bar(", ".join(Path(path).name for path in paths)) as progress:
        return read_parameters([Path(path) for path in paths], progress, encoding=encoding)


def load_positions(path: str, encoding: str | None) -> Positions:
    with _bar(Path(path).name) as progress:
        return read_positions(path, encoding, progress)
