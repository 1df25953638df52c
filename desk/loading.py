"""Parameter and position files, read whole with a progress bar."""

from collections.abc import Sequence
from pathlib import Path

from desk.progress import loading
from schemas.files.parameters import read_parameters
from schemas.files.positions import Positions, read_positions
from schemas.range_table import RangeTable
from schemas.span_model import SpanParameters


def load_parameters(paths: Sequence[str], encoding: str | None) -> SpanParameters | RangeTable:
    with loading(", ".join(Path(path).name for path in paths)) as progress:
        return read_parameters([Path(path) for path in paths], progress, encoding=encoding)


def load_positions(path: str, encoding: str | None) -> Positions:
    with loading(Path(path).name) as progress:
        return read_positions(path, encoding, progress)
