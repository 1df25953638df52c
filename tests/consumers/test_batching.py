import json
import zlib
from datetime import UTC, datetime
from random import Random

import msgspec
import numpy as np
import pytest

from consumers.arrivals import Arrivals, read_arrivals
from consumers.backend import Backend
from consumers.errors import ServiceError
from consumers.formats import JournalBatch, JournalRecord, Progress, pack, to_chunks, unpack
from consumers.journal import JournalDraft, read_record
from consumers.log import MAX_RECORD_BYTES, Message, Partition, Record, Run
from consumers.pacing import Pace
from consumers.packed_entries import PackedEntries, pack_entries
from consumers.settings import load_settings
from consumers.timing import Clocks, Interval
from consumers.topics import JOURNAL, SHARD_PROGRESS, all_topics
from tests.consumers.support import stored_entries

TIME = datetime(2024, 2, 6, tzinfo=UTC).isoformat()


def journalled(entries):
    packed = [msgspec.msgpack.encode(entry) for entry in entries]
    bounds = np.cumsum([0, *map(len, packed)])
    draft = JournalDraft(0, PackedEntries(np.frombuffer(b"".join(packed), np.uint8), bounds))
    draft.add(TIME, 0, len(entries))
    values = [message.value for message in draft.messages(0, 0.0)]
    assert all(len(value) < MAX_RECORD_BYTES + 100 for value in values)
    return values


def batches_in(values):
    contents = [read_record(Record(Partition(JOURNAL), at, value), at) for at, value in enumerate(values)]
    batches = (batch for content in contents for batch in content.batches)
    return [JournalBatch(batch.time.isoformat(), stored_entries(batch)) for batch in batches]


@pytest.mark.parametrize("prefix", ["p", "p" * 15, "p" * 100], ids=len)
def test_entries_are_packed_as_the_library_packs_them(prefix):
    offsets = [0, 9, 10, 99_999, 100_000, 10**18, 2**63 - 1]
    raws = [Random(size).randbytes(size) for size in (1, 255, 256, 65_535, 65_536, 0, 2)]
    runs = [Run(Partition("trades", 0), offsets, raws), Run(Partition("collateral", 1023), offsets, raws)]
    arrivals = Arrivals.joined([read_arrivals(run) for run in runs])
    entries = [(f"{prefix}.{run.partition}@{offsets[at]}", raws[at]) for run in runs for at in range(7)]
    assert [arrivals.source(place, prefix) for place in range(14)] == [source for source, _ in entries]
    for count in (0, 1, 15, 16, 65_535, 65_536):
        places = np.array([*range(13, -1, -1), *[0] * 65_536])[: count + 1]
        packed = pack_entries(arrivals, places, prefix).between(1, count + 1)
        assert bytes(packed) == msgspec.msgpack.encode([entries[place] for place in places[1:]])


@pytest.mark.parametrize("count", [0, 15, 16, 65_536])
def test_entries_are_read_as_the_library_packs_them(count):
    sized = [
        ("é" * (size // 2), Random(size).randbytes(size)) for size in (0, 31, 32, 255, 256, 65_535, 65_536)
    ]
    batches = [JournalBatch(TIME, [*sized, *[("s", b"")] * count][:count]), JournalBatch(TIME, sized)]
    assert batches_in([pack(JournalRecord(1, 0.0, batches))]) == batches


@pytest.mark.parametrize(
    "entries", [None, 7, {}, [[]], [["s"]], [["s", "text"]], [[1, b""]], [["s", b"", 0]], [None]]
)
def test_entries_of_another_shape_are_refused(entries):
    with pytest.raises(ServiceError, match="journal/0@0 is damaged"):
        batches_in([pack(JournalRecord(1, 0.0, [JournalBatch(TIME, entries)]))])


def test_a_batch_larger_than_a_record_stays_one_batch_if_it_compresses():
    entries = [(f"trades/0@{at}", json.dumps({"id": at, "pad": "x" * 150}).encode()) for at in range(20_000)]
    (batch,) = batches_in(journalled(entries))
    assert (batch.time, batch.entries) == (TIME, entries)


def test_a_batch_that_does_not_compress_is_split_in_order():
    random = Random(1)
    entries = [(str(at), random.randbytes(250_000)) for at in range(11)]
    batches = batches_in(journalled(entries))
    assert [entry for batch in batches for entry in batch.entries] == entries
    assert {batch.time for batch in batches} == {TIME}


def test_a_compressed_record_with_any_damage_is_refused():
    (value,) = journalled([("source", b"x" * 200_000)] * 10)
    cut = [value[:end] for end in (1, 5, 9, -2)]
    flipped = [value[:at] + bytes([value[at] ^ 4]) + value[at + 1 :] for at in range(1, 40)]
    for each in cut + flipped:
        with pytest.raises(ServiceError, match="journal/0@0 is damaged"):
            batches_in([each])


def test_a_reader_that_does_not_expand_a_record_refuses_it():
    (value,) = journalled([("source", b"x" * 200_000)] * 10)
    with pytest.raises(ServiceError, match="Run the release that wrote it"):
        unpack(value, JournalRecord, "here")


def test_a_deflated_batch_is_read_unless_it_is_cut_short():
    batches = [JournalBatch(TIME, [("source", b"{}")])]
    deflated = zlib.compress(msgspec.msgpack.encode(batches))
    assert batches_in([pack(JournalRecord(1, 0.0, [], deflated))]) == batches
    with pytest.raises(ServiceError, match="journal/0@0 is damaged"):
        batches_in([pack(JournalRecord(1, 0.0, [], deflated[:-2]))])


def test_an_event_that_cannot_be_read_is_named():
    value = pack(JournalRecord(1, 0.0, [JournalBatch(TIME, [("trades/0@7", b"{}")])]))
    (batch,) = read_record(Record(Partition(JOURNAL), 0, value), 0).batches
    with pytest.raises(ServiceError, match="trades/0@7 that this release cannot read"):
        list(batch.entries)


def test_costly_periodic_work_waits_longer():
    now = [0.0]
    interval = Interval(30, Clocks(monotonic=lambda: now[0]))
    for cost, rest in ((0.125, 30), (2, 400)):
        with interval.working():
            now[0] += cost
        now[0] += rest - 1
        assert not interval.is_due
        now[0] += 1
        assert interval.is_due


def test_the_sequencer_waits_for_a_busy_worker_but_not_for_ever(redis_url, tmp_path):
    settings = load_settings(redis={"url": redis_url}, data_dir=tmp_path, prefix="pace")
    backend, now = Backend(settings), [0.0]
    backend.log.prepare(all_topics(settings.shards))
    writer, pace = (
        backend.log.writer("shard-0"),
        Pace(backend.log, settings, Clocks(monotonic=lambda: now[0])),
    )

    def publish(sequence):
        (chunk,) = to_chunks(Progress("lineage", 1, sequence=sequence))
        writer.commit([Message(SHARD_PROGRESS, chunk, 0)])

    assert pace.is_ready([5, 5], 0)  # no worker has been heard from
    publish(4)
    assert not pace.is_ready([5, 5], 0)
    publish(5)
    assert pace.is_ready([5, 5], 0)
    assert not pace.is_ready([6, 6], 0)
    now[0] += settings.batch_wait_seconds
    assert pace.is_ready([6, 6], 0)
    pace.note_batch()
    assert not pace.is_ready([7, 7], 0)
    for each in (pace, writer, backend):
        each.close()
