"""Write a sample of every stored format: `python -m tests.stored.write [FOLDER]`.

A released folder stands for what users have on disk. Never write to it again; name a new one.
"""

import gzip
import json
import shutil
import sys
from array import array
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

from consumers import formats
from consumers.delivery import outbox
from consumers.log import Partition, Record
from desk.demo.market import Market
from desk.replica.archive import Archive
from engine import Admission, Batch, Directory, Engine, Entry
from engine.batch import RawEntries
from engine.bulk_intake import FEWEST
from engine.columns import join
from schemas.codec import decode_event, encode
from schemas.files.span_xml.reader import read_span_file
from schemas.parameter_sets import split
from schemas.range_table import Range, RangeTable

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests/data/stored"


class Sample:
    """The demo's four houses on their second morning, with parked events and parameter sets."""

    def __init__(self):
        self.engine, self.admission, self.directory = Engine(), Admission(), Directory(2)
        self.calls, self.trades, market = [], [], Market(seed=1)
        self.apply(market.set_up())
        for step in range(150):
            margins = {account: self.engine.margin(account) for account in self.engine.accounts()}
            lines = market.step(margins, self.engine.open_calls())
            if lines and (step < 12 or market.is_closed or step > 124):
                self.apply(lines)
        self.book_together()
        self.span = read_span_file(ROOT / "examples/power.spn").to_bytes()
        self.ranges = _range_table().to_bytes()
        parts = [
            part for content in (self.span, self.ranges) for part in split("ecc", content, self.engine.time)
        ]
        market.feed.add("collateral", account="NOT-OPENED", currency="EUR", balance="1")
        self.apply([*map(encode, parts), *market.feed.take()])

    def book_together(self):
        """Enough copies of a forward's trade for the engine to keep them as lines."""
        listed = self.engine.instruments()
        trade = next(each for each in reversed(self.trades) if listed[each["instrument"]].kind == "forward")
        copies = [json.dumps(trade | {"id": f"copy-{number}"}).encode() for number in range(FEWEST)]
        self.engine.apply(Batch(self.engine.time, RawEntries(*join(copies), str)))
        assert self.engine._state.trades.lines

    def apply(self, lines):
        self.trades += [each for each in map(json.loads, lines) if each["type"] == "trade"]
        self.last = [(f"margin.trades/0@{offset}", line) for offset, line in enumerate(lines)]
        entries = [Entry(decode_event(line), source) for source, line in self.last]
        time = max(entry.event.time for entry in entries)
        for entry in entries:
            self.admission.admit(entry, time)
            self.directory.route(entry.event)
        self.calls += [
            each for each in self.engine.apply(Batch(time, entries)) if each.topic == "margin-calls"
        ]


def _range_table():
    table = RangeTable({"X-2024-09": Range("EUR", Decimal("2851.20"), Decimal("0.2"))})
    table.set_spreads(["X-2024-09", "Y-2024-09"], array("q", (0, 1, 490_000_000, 1)))
    return table


def _service_values(sample):
    time = sample.engine.time
    moment = formats.Moment(time.timestamp(), time.timestamp() + 1)
    offsets = [("trades", 0, 12), ("prices", 1, 7)]
    admission, directory = sample.admission.snapshot(), sample.directory.snapshot()
    state = formats.SequencerState(offsets, time.isoformat(), [41, 40], admission, directory, [40, 39])
    progress = formats.Progress("0123456789abcdef", epoch=3, offset=82, sequence=41, snapshot_sequence=39)
    snapshot = formats.ShardSnapshot(progress, sample.engine.snapshot())
    call = Record(Partition("margin-calls"), 5, encode(sample.calls[0]))
    attempt = outbox.Attempt("treasury", "margin-calls/0@5", moment.wall, "status 503")
    parcel = outbox.Parcel.of(call, "treasury", moment.wall)
    return [
        formats.JournalRecord(
            41, moment.wall, [formats.JournalBatch(time.isoformat(), sample.last)], is_interim=True
        ),
        state,
        formats.SequencerSnapshot(state, 17, [formats.TrimPoint(moment, offsets)]),
        progress,
        snapshot,
        formats.ShardBase(moment, 4, snapshot),
        formats.Chunk(0, 1, formats.pack(progress)),
        outbox.Entry([("margin-calls", 0, 6)], [parcel], [attempt], [("treasury", "margin-calls/0@2")], True),
        outbox.Request("discard", "treasury", parcel.account, parcel.call_id, parcel.sequence),
    ]


def write(folder):
    """The samples are compressed, except for the desk's, whose name is part of its format."""
    sample = Sample()
    engine, values = sample.engine, _service_values(sample)
    files = {type(value).__name__: formats.pack(value) for value in values}
    files["compressed-JournalRecord"] = formats.compress(files["JournalRecord"])
    files |= {"SpanParameters": sample.span, "RangeTable": sample.ranges}
    files["margins.jsonl"] = b"\n".join(encode(engine.margin(account)) for account in engine.accounts())
    files["last-event.json"] = sample.last[-1][1]
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    shutil.rmtree(folder / "desk", ignore_errors=True)
    place = formats.Progress("0123456789abcdef", epoch=3, offset=82, sequence=41)
    Archive(folder / "desk", timedelta(hours=26)).save(place, engine.time, Engine().snapshot())


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else STORED / "2")
