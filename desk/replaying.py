"""What `replay` and `explain` share: files through the engine, and the report of what was not applied."""

from rich.console import Console

from desk.compiling import compiling_announced
from desk.exits import CLEAN, INPUT_NOT_APPLIED
from desk.inputs import Inputs, event_streams, time_option
from desk.tables import print_problems
from engine.replay import Replay, replay


def replay_files(inputs: Inputs, at: str | None) -> Replay:
    stop = time_option("--at", at)
    with compiling_announced(), event_streams(inputs, stop) as streams:
        return replay(*streams, at=stop)


def print_not_applied(out: Console, result: Replay) -> None:
    print_problems(out, "Rejected", [(letter.source, letter.reason) for letter in result.rejected])
    print_problems(out, "Parked", [(event.source, event.reason) for event in result.parked])


def exit_status(result: Replay) -> int:
    return INPUT_NOT_APPLIED if result.rejected or result.parked else CLEAN
