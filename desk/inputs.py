"""The files named on a command line, told apart by their content, as streams of events."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import Enum, auto
from itertools import chain, islice
from pathlib import Path

from desk.exits import CommandError
from desk.progress import progress_bar, tracked
from desk.terminal import printable
from schemas.codec import decode_event, encode
from schemas.errors import InvalidEvent
from schemas.fields import parse_time
from schemas.files.events import SourcedEvent, events_in, is_event_file
from schemas.files.text import STANDARD_INPUT, TextFile

NOTES_SHOWN = 20
_LINES_SEARCHED_FOR_A_TIME = 100
_NEVER_EVENTS = (".csv", ".tsv", ".xls", ".xlsx", ".xml", ".spn", ".pos", ".csv.gz")


class _Kind(Enum):
    EVENTS = auto()
    EVENT_TABLE = auto()
    PARAMETERS = auto()
    POSITIONS = auto()
    FIX = auto()
    EXPOSURES = auto()


@dataclass(frozen=True)
class Inputs:
    """The files of a command, and the options that say how to read them."""

    paths: Sequence[str]
    encoding: str | None = None
    time: str | None = None
    fix_mapping: Path | None = None


def time_option(option: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise CommandError(f"{option} {text}: {error}") from None


@contextmanager
def event_streams(inputs: Inputs, at: datetime | None = None) -> Iterator[list[Iterable[SourcedEvent]]]:
    """Event files are opened and all others read whole, so a bad file is found before any event is used.

    Files without times of their own are stamped `inputs.time`, else as the first event, else `at`, else now.
    """
    if inputs.paths.count(STANDARD_INPUT) > 1:
        raise CommandError("standard input can be read only once; give - a single time")
    time = time_option("--time", inputs.time)
    paths: defaultdict[_Kind, list[str]] = defaultdict(list)
    for path in inputs.paths:
        paths[_kind_of(path)].append(path)
    with ExitStack() as stack:
        files = [stack.enter_context(TextFile(path, inputs.encoding)) for path in paths[_Kind.EVENTS]]
        bar = stack.enter_context(progress_bar()) if sys.stderr.isatty() else None
        streams: list[Iterable[SourcedEvent]] = [
            tracked(file, bar) if bar else events_in(file) for file in files
        ]
        streams += _table_streams(paths[_Kind.EVENT_TABLE], inputs.encoding)
        streams += _fix_streams(paths[_Kind.FIX], inputs.fix_mapping, inputs.encoding)
        if any(paths[kind] for kind in (_Kind.PARAMETERS, _Kind.POSITIONS, _Kind.EXPOSURES)):
            time = time or _first_time(streams) or at or datetime.now(UTC)
            parameters, positions = _house_events(
                paths[_Kind.PARAMETERS], paths[_Kind.POSITIONS], inputs.encoding, time
            )
            exposures = _exposure_streams(paths[_Kind.EXPOSURES], time, inputs.encoding)
            streams = [parameters, *streams, positions, *exposures]
        yield streams


def _kind_of(path: str) -> _Kind:
    """A pipe cannot be read twice, so it holds events. So does unknown text, whose lines are then named."""
    if path == STANDARD_INPUT or not Path(path).is_file() or is_event_file(path):
        return _Kind.EVENTS
    from schemas.files.event_tables import is_event_table
    from schemas.files.exposures import is_exposure_history
    from schemas.files.fix import is_fix_log
    from schemas.files.parameters import is_parameter_file
    from schemas.files.positions import is_position_file
    from schemas.files.table import NoSuchTable, Table

    for kind, is_of_kind in (
        (_Kind.POSITIONS, is_position_file),
        (_Kind.PARAMETERS, is_parameter_file),
        (_Kind.FIX, is_fix_log),
        (_Kind.EXPOSURES, is_exposure_history),
        (_Kind.EVENT_TABLE, is_event_table),
    ):
        if is_of_kind(Path(path)):
            return kind
    if path.lower().endswith(_NEVER_EVENTS):
        with suppress(NoSuchTable), Table(path, glance=True):
            pass  # Opening it says why, if it cannot be read at all.
        raise CommandError(
            f"{path}: holds neither events, SPAN parameters, positions, FIX messages nor exposures; "
            "check its header against docs/files.md"
        )
    return _Kind.EVENTS


def _first_time(streams: list[Iterable[SourcedEvent]]) -> datetime | None:
    """The earliest time at which a stream begins. What is read for that is put back."""
    times = []
    for number, stream in enumerate(streams):
        rest, taken = iter(stream), []
        for event in islice(rest, _LINES_SEARCHED_FOR_A_TIME):
            taken.append(event)
            with suppress(InvalidEvent):
                times.append(decode_event(event[1]).time)
                break
        streams[number] = chain(taken, rest)
    return min(times, default=None)


def _house_events(
    parameter_paths: list[str], position_paths: list[str], encoding: str | None, time: datetime
) -> tuple[list[SourcedEvent], list[SourcedEvent]]:
    """The parameter set, and the events of the positions."""
    if not parameter_paths:
        if position_paths:
            raise CommandError(
                f"{position_paths[0]}: give the parameter files that list its contracts with it"
            )
        return [], []
    from desk.loading import load_parameters, load_positions
    from desk.matching import catalogue_of
    from desk.position_events import HOUSE, PositionEvents
    from schemas.parameter_sets import split

    files = [load_positions(path, encoding) for path in position_paths]
    parameters = load_parameters(parameter_paths, encoding)
    parts = [(parameter_paths[0], encode(part)) for part in split(HOUSE, parameters.to_bytes(), time)]
    if not files:
        return parts, []
    positions = PositionEvents(files, catalogue_of(parameters), time)
    for note in islice(positions.notes.values(), NOTES_SHOWN):
        print("warning:", printable(note), file=sys.stderr)
    if len(positions.notes) > NOTES_SHOWN:
        print(f"and {len(positions.notes) - NOTES_SHOWN:,} more warnings", file=sys.stderr)
    return parts, positions.events


def _table_streams(paths: list[str], encoding: str | None) -> list[Iterable[SourcedEvent]]:
    if not paths:
        return []
    from schemas.files.event_tables import read_event_table

    return [read_event_table(path, encoding) for path in paths]


def _fix_streams(
    paths: list[str], mapping_path: Path | None, encoding: str | None
) -> list[Iterable[SourcedEvent]]:
    if not paths:
        return []
    from schemas.files.fix import load_mapping, read_fix

    mapping = load_mapping(mapping_path, encoding) if mapping_path else None
    return [list(read_fix(path, mapping, encoding)) for path in paths]


def _exposure_streams(paths: list[str], time: datetime, encoding: str | None) -> list[Iterable[SourcedEvent]]:
    from schemas.files.exposures import read_exposure_history

    return [list(read_exposure_history(path, time, encoding)) for path in paths]
