"""The files named on a command line, as streams of events with a progress bar."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from desk.exits import CommandError
from desk.terminal import console, printable
from schemas.files.events import SourcedEvent, events_in
from schemas.files.text import STANDARD_INPUT, TextFile

#: The bar appears once a file has given this many events, and moves at every further multiple.
EVENTS_PER_UPDATE = 2_000


@contextmanager
def event_streams(paths: Sequence[str], encoding: str | None) -> Iterator[list[Iterator[SourcedEvent]]]:
    """One stream a file. All are opened first, so a wrong path is found before any event is used."""
    if paths.count(STANDARD_INPUT) > 1:
        raise CommandError("standard input can be read only once; give - a single time")
    with ExitStack() as stack:
        files = [stack.enter_context(TextFile(path, encoding)) for path in paths]
        if not sys.stderr.isatty():
            yield [events_in(file) for file in files]
            return
        progress = _progress_bar()
        stack.callback(progress.live.stop)
        yield [_tracked(file, progress) for file in files]


def _progress_bar() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[events]:,} events"),
        TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


def _tracked(file: TextFile, progress: Progress) -> Iterator[SourcedEvent]:
    task: TaskID | None = None
    for count, event in enumerate(events_in(file), start=1):
        if count % EVENTS_PER_UPDATE == 0:
            if task is None:
                task = progress.add_task(printable(Path(file.name).name), total=file.size, events=count)
                progress.start()
            progress.update(task, completed=file.position, events=count)
        yield event
    if task is not None:
        progress.remove_task(task)
