"""What `margin dead-letters` does: select, list, export and resubmit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from consumers.client import Client
from desk.exits import CommandError
from desk.resubmitting import exported, kind_of, resubmission
from desk.sending import Receipt
from desk.tables import print_problems
from desk.terminal import console, counted, print_json, printable
from schemas.codec import InvalidEvent
from schemas.events import Event
from schemas.outputs import DeadLetter


@dataclass(frozen=True)
class Selection:
    """A letter must meet every condition that is given."""

    since: datetime | None = None
    field: str | None = None
    text: str | None = None

    def __contains__(self, letter: DeadLetter) -> bool:
        if self.since and (letter.time is None or letter.time < self.since):
            return False
        if self.field and letter.field != self.field:
            return False
        texts = (letter.source, letter.reason, letter.payload)
        return not self.text or any(self.text.casefold() in each.casefold() for each in texts)


def stored_letters(client: Client) -> Iterator[DeadLetter]:
    return (each for each in client.stream(DeadLetter.topic) if isinstance(each, DeadLetter))


def show_letters(letters: Iterator[DeadLetter], *, as_json: bool) -> None:
    if as_json:
        print_json({"version": 1, "letters": [{**dict(each), "kind": kind_of(each)} for each in letters]})
        return
    out, kinds = console(), Counter[str]()
    for letter in letters:
        kinds[kind := kind_of(letter)] += 1
        time = letter.time.isoformat(timespec="seconds") if letter.time else "no time"
        out.print(printable(f"{letter.source}  {time}  {kind}  {letter.reason}"), soft_wrap=True)
    by_kind = "".join(f", {count:,} {kind}" for kind, count in kinds.most_common())
    out.print(f"{counted(kinds.total(), 'dead letter')}{by_kind}", style="dim")


def export_letters(letters: Iterator[DeadLetter], path: Path, *, as_json: bool) -> None:
    written, truncated = 0, []
    if path.exists():
        raise CommandError(f"--export {path}: it exists, and may hold your mending; name a new file")
    with path.open("xb") as file:
        for letter in letters:
            if letter.truncated:
                truncated.append(letter.source)
            else:
                file.write(exported(letter) + b"\n")
                written += 1
    if as_json:
        print_json({"version": 1, "exported": written, "truncated": truncated})
        return
    out = console()
    out.print(printable(f"Wrote {counted(written, 'dead letter')} to {path}."), soft_wrap=True)
    print_problems(out, "Left out", [(source, "its payload is truncated") for source in truncated])


def events_for(client: Client, wanted: Sequence[tuple[str, str, bytes | None]]) -> dict[str, Event]:
    """The event for each (place, source, mended payload or None), by source. One fault stops them all."""
    sources = {source for _, source, _ in wanted}
    letters = {letter.source: letter for letter in stored_letters(client) if letter.source in sources}
    events: dict[str, Event] = {}
    faults = []
    for place, source, raw in wanted:
        if (letter := letters.get(source)) is None:
            faults.append(f"{place}: no dead letter has the source {source}; see `margin dead-letters`")
        elif source in events:
            faults.append(f"{place}: {source} is named twice; keep one")
        else:
            try:
                events[source] = resubmission(letter, letter.payload.encode() if raw is None else raw)
            except InvalidEvent as fault:
                faults.append(f"{place}: {fault}")
    if faults:
        raise CommandError("\n".join(["nothing was sent; mend these or leave them out:", *faults]))
    return events


def show_resubmitted(events: dict[str, Event], receipt: Receipt, *, as_json: bool) -> None:
    if as_json:
        sent = [{"source": source, "id": event.id} for source, event in events.items()]
        print_json(
            {"version": 1, "resubmitted": sent, "rejected": receipt.rejected, "parked": receipt.parked}
        )
        return
    out = console()
    out.print(f"Resubmitted {counted(receipt.sent, 'event')}. One that was resubmitted before is ignored.")
    print_problems(out, "Ids", [(source, event.id) for source, event in events.items()], style="bold")
    if receipt.parked:
        out.print(f"Parked until an account or instrument arrives: {receipt.parked:,} more.", style="yellow")
    print_problems(out, "Rejected", [(letter.source, letter.reason) for letter in receipt.rejected])
