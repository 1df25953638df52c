"""Progress bars on standard error, for a terminal and for work that lasts."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from desk.terminal import console, printable
from schemas.files.events import SourcedEvent, events_in
from schemas.files.text import TextFile

#: The bar of an event file appears once it has given this many events, and moves at every further multiple.
EVENTS_PER_UPDATE = 2_000
#: The bar of any other file appears once it has been loading this long.
QUIET_SECONDS = 0.5


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that shows nothing until it is started, and leaves nothing behind."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[count]}"),
        TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    try:
        yield bar
    finally:
        bar.live.stop()


@contextmanager
def loading(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """What a reader calls with the amount done and the total; None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    with progress_bar() as bar:
        task, show_from = bar.add_task(printable(label), count=""), time.monotonic() + QUIET_SECONDS

        def report(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if time.monotonic() >= show_from:
                bar.start()

        yield report


def tracked(file: TextFile, bar: Progress) -> Iterator[SourcedEvent]:
    """The events of a file, moving the bar."""
    task: TaskID | None = None
    for count, event in enumerate(events_in(file), start=1):
        if count % EVENTS_PER_UPDATE == 0:
            counted = f"{count:,} events"
            if task is None:
                task = bar.add_task(printable(Path(file.name).name), total=file.size, count=counted)
                bar.start()
            bar.update(task, completed=file.position, count=counted)
        yield event
    if task is not None:
        bar.remove_task(task)
