"""What `replay` and `explain` share: files through the engine, and the report of what was not applied."""

from collections.abc import Sequence
from datetime import datetime

from rich.console import Console

from desk.compiling import compiling_announced
from desk.exits import CLEAN, INPUT_NOT_APPLIED, CommandError
from desk.inputs import event_streams
from desk.tables import print_problems
from engine.replay import Replay, replay
from schemas.fields import parse_time


def replay_files(files: Sequence[str], at: str | None, encoding: str | None) -> Replay:
    stop = None if at is None else _parse_at(at)
    with event_streams(files, encoding) as streams, compiling_announced():
        return replay(*streams, at=stop)


def _parse_at(text: str) -> datetime:
    try:
        return parse_time(text)
    except ValueError as error:
        raise CommandError(f"--at {text}: {error}") from None


def print_not_applied(out: Console, result: Replay) -> None:
    print_problems(out, "Rejected", [(letter.source, letter.reason) for letter in result.rejected])
    print_problems(out, "Parked", [(event.source, event.reason) for event in result.parked])


def exit_status(result: Replay) -> int:
    return INPUT_NOT_APPLIED if result.rejected or result.parked else CLEAN
