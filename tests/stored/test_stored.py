"""What a release has stored opens in every later one, with nothing lost."""

import gzip
import json
import re
import zlib
from datetime import UTC, date, datetime, timedelta
from struct import iter_unpack

import msgspec
import pytest

from consumers import formats
from consumers.delivery import outbox
from consumers.errors import ServiceError
from consumers.journal import read_record
from consumers.log import Partition, Record
from desk.replica.archive import Archive
from engine import Admission, Batch, Directory, Engine, Entry, UnreadableState
from schemas import span_model
from schemas.codec import decode_event, decode_output
from schemas.events import TradeCancel
from schemas.range_table import RangeTable
from schemas.span_model import SpanParameters
from tests.stored.write import STORED

PARTS = (formats.JournalBatch, formats.Moment, formats.TrimPoint)
OF_FORMATS = [each for each in vars(formats).values() if isinstance(each, type(msgspec.Struct))]
KINDS = [*(each for each in OF_FORMATS if each not in PARTS), outbox.Entry, outbox.Request]
HEADER = re.compile(rb"[a-z-]+/\d+\n")


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def folder(request):
    return request.param


def read(folder, name):
    return gzip.decompress((folder / f"{name}.gz").read_bytes())


def opened(folder, kind):
    return formats.unpack(read(folder, kind.__name__), kind, kind.__name__)


def leaves(value, path=()):
    """Every stored value with its path, read with no schema. Places in lists are left out: some are sets."""
    if isinstance(value, bytes) and (header := HEADER.match(value)):
        body = value[header.end() :]
        has_checksum = body[-4:] == zlib.crc32(body[:-4]).to_bytes(4, "little")
        yield from leaves(msgspec.msgpack.decode(body[:-4] if has_checksum else body), path)
    elif isinstance(value, bytes) and value.startswith(b'{"'):
        yield from leaves(json.loads(value), path)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield from leaves(each, (*path, key))
    elif path[-1:] == ("positions",) and isinstance(value, list):
        yield from leaves(lots_by_name(*value), path)
    elif isinstance(value, list):
        for each in value:
            yield from leaves(each, path)
    else:
        yield path, value


def lots_by_name(accounts, instruments, prices, keys, quantities):
    """Lots as format 2 packs them, in the nesting of format 1."""
    nested, rows = {}, zip(iter_unpack("<4i", keys), iter_unpack("<q", quantities), strict=True)
    for (account, instrument, day, price), (quantity,) in rows:
        lots = nested.setdefault(accounts[account], {}).setdefault(instruments[instrument], {})
        lots[date.fromordinal(day).isoformat(), prices[price]] = quantity
    return nested


def assert_nothing_lost(stored, written_again):
    before = set(leaves(stored))
    assert len(before) > 1
    assert before - set(leaves(written_again)) == set()


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_value_opens_whole_and_an_unknown_version_is_refused(folder, kind):
    stored, written_again = read(folder, kind.__name__), formats.pack(opened(folder, kind))
    assert_nothing_lost(msgspec.msgpack.decode(stored[1:]), msgspec.msgpack.decode(written_again[1:]))
    with pytest.raises(ServiceError, match="is not in stored format"):
        formats.unpack(b"\xff" + stored[1:], kind, "the sample")


def test_the_engine_opens_whole_with_all_four_houses_and_goes_on(folder):
    stored = opened(folder, formats.ShardSnapshot).engine
    engine = Engine.restore(stored)
    assert_nothing_lost(stored, engine.snapshot())
    margins = [decode_output(line) for line in read(folder, "margins.jsonl").splitlines()]
    assert {each.house for each in margins if each.requirement} == {"ecc", "irgit", "mmel", "nasdaq"}
    assert [engine.margin(account) for account in engine.accounts()] == margins
    assert [engine.explain(each.account).amount for each in margins] == [each.requirement for each in margins]
    assert engine.parked_count == 1
    assert engine.apply(Batch(engine.time + timedelta(days=1)))
    with pytest.raises(UnreadableState, match="a later release"):
        Engine.restore(HEADER.sub(b"engine/999\n", stored, count=1))


def test_the_duplicate_check_and_the_directory_open_whole(folder):
    state = opened(folder, formats.SequencerSnapshot).state
    admission, directory = Admission.restore(state.admission), Directory.restore(state.directory)
    assert_nothing_lost(state.admission, admission.snapshot())
    assert_nothing_lost(state.directory, directory.snapshot())
    event = decode_event(read(folder, "last-event.json"))
    assert admission.admit(Entry(event, "again"), event.time) is None


def test_the_journals_events_can_be_read(folder):
    (batch,) = read_record(Record(Partition("journal"), 0, read(folder, "JournalRecord")), 40).batches
    assert {entry.event.type for entry in batch.entries} == {"parameter_set", "collateral"}


@pytest.mark.parametrize("folder", sorted(STORED.iterdir())[1:], ids=lambda folder: folder.name)
def test_a_compressed_record_opens_whole(folder):
    assert formats.expand(read(folder, "compressed-JournalRecord"), "sample") == read(folder, "JournalRecord")


def test_parameter_sets_open_whole(folder):
    ranges = read(folder, "RangeTable")
    assert_nothing_lost(ranges, RangeTable.from_bytes(ranges).to_bytes())
    span = read(folder, "SpanParameters")
    both = (span, SpanParameters.from_bytes(span).to_bytes())
    after_checksum = len(span_model.HEADER) + 4
    assert_nothing_lost(*(msgspec.msgpack.decode(each[after_checksum:]) for each in both))


def test_the_desk_finds_its_snapshot(folder):
    _, place = Archive(folder / "desk", timedelta(hours=26)).latest(datetime(2030, 1, 1, tzinfo=UTC))
    assert (place.offset, place.sequence) == (82, 41)


@pytest.mark.parametrize("folder", sorted(STORED.iterdir())[1:], ids=lambda folder: folder.name)
def test_a_trade_kept_as_a_line_can_be_cancelled(folder):
    engine = Engine.restore(opened(folder, formats.ShardSnapshot).engine)
    trade = engine._state.trades.find("copy-7")
    before = engine.positions(trade.account).get(trade.instrument, 0)
    cancel = TradeCancel(id="cancel", time=engine.time, account=trade.account, trade_id="copy-7")
    engine.apply(Batch(engine.time, [Entry(cancel, "test")]))
    assert engine.positions(trade.account).get(trade.instrument, 0) == before - trade.quantity != before
