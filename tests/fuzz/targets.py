"""Every parser, with sound input to damage and the one exception that it may raise."""

import gzip
import io
import random as randomness
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, partial

import openpyxl

from consumers import formats
from consumers.errors import ServiceError
from consumers.settings import load_settings
from desk.inputs import Inputs, event_streams
from engine.admission import Admission
from engine.batch import Batch, Entry
from engine.directory import Directory
from engine.machine import Engine
from engine.replay import replay
from engine.storage import UnreadableState
from schemas.codec import InvalidEvent, decode_event
from schemas.files.contract_prices import ContractColumns, read_contract_prices
from schemas.files.event_tables import read_event_table
from schemas.files.events import read_events
from schemas.files.exposures import read_exposure_history
from schemas.files.fix import load_mapping, read_fix
from schemas.files.house_figures import read_house_figures
from schemas.files.parameters import read_parameters
from schemas.files.positions import read_positions
from schemas.files.prices import Selection, read_prices
from schemas.files.text import UnreadableFile
from schemas.parameter_sets import join, split
from tests.fuzz.mutations import damaged
from tests.fuzz.streams import EXAMPLES, example_days, odd_stream
from tests.support.spellings import check_columns, doubtful

TIME = datetime(2026, 12, 1, 8, tzinfo=UTC)
EVENT_TABLE = b"""type,id,time,time_zone,account,instrument,side,quantity,price,kind,business_date,confirmed
trade,t1,06.02.2024 09:30,Europe/Berlin,A,X,buy,5,14.25,,,
price,p1,2024-02-06T07:00:00+01:00,,,X,,,40.00,settlement,2024-02-05,true
"""
PRICES = b"""Date,Risk group,Delivery,Price (EUR)
01/31/2024,A,2024-Q2,40.5
01/30/2024,A,2024-W14,-1.25
01/29/2024,A,2024-03,
01/12/2024,A,2024-03,0
01/12/2024,A,2024-03,0.0
01/11/2024,B,Cal 2025,"1,234.5"
"""
POSITION_XML = b"""<spanFile><pointInTime><date>20261201</date><portfolio><acctId>A</acctId>
<np><pfCode>DEBM</pfCode><pfType>FUT</pfType><pe>202701</pe><net>3</net></np>
</portfolio></pointInTime></spanFile>"""
SETTINGS = (
    b"""shards = 2\nclock = "wall"\ntick_seconds = 1.5\n[http]\nport = 1\n[desk]\nallowed_hosts = ["a"]"""
)


@cache
def example(name):
    return (EXAMPLES / name).read_bytes()


def _zipped(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _file(read, sound, random, path):
    path.write_bytes(damaged(random, sound))
    with suppress(UnreadableFile):
        read(path)


def _decoded(events):
    for _, raw in events:
        with suppress(InvalidEvent):
            decode_event(raw)


def _parameters(path):
    read_parameters([path], cache=False).to_bytes()


def _event(random, _path):
    with suppress(InvalidEvent):
        decode_event(damaged(random, random.choice(random.choice(example_days()))))


def _columns(random, _path):
    check_columns([doubtful(random) for _ in range(20)])


def _settings(random, path):
    path.write_bytes(damaged(random, SETTINGS))
    with suppress(ServiceError):
        load_settings(path)


def _fix_reports(random, path):
    """Damage inside a sound frame, which the checksum would otherwise keep from the reader of reports."""
    messages = []
    for line in example("ecc-day.fix").splitlines():
        body = line[line.index(b"35=") : line.rindex(b"10=")]
        body = (damaged(random, body) if random.random() < 0.5 else body).replace(b"|", b"\x01")
        wire = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
        messages.append(b"%s10=%03d\x01" % (wire, sum(wire) % 256))
    path.write_bytes(b"\n".join(messages))
    _decoded(read_fix(path, load_mapping(EXAMPLES / "fix-mapping.toml")))


@cache
def _workbook_parts():
    book = openpyxl.Workbook()
    for line in EVENT_TABLE.decode().splitlines():
        book.active.append([float(cell) if cell in ("5", "14.25") else cell for cell in line.split(",")])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        # The properties hold the time of saving, which would keep a case from repeating.
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def _workbook(random, path):
    parts = dict(_workbook_parts())
    name = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
    parts[name] = damaged(random, parts[name])
    path.write_bytes(damaged(random, _zipped(parts)) if random.random() < 0.2 else _zipped(parts))
    with suppress(UnreadableFile):
        _decoded(read_event_table(path))


@cache
def _house_set(*names):
    """A parameter set, and the events of the positions that go with it."""
    paths = [str(EXAMPLES / name) for name in names]
    with event_streams(Inputs(paths, time=TIME.isoformat())) as streams:
        events = [decode_event(raw) for stream in streams for _, raw in stream]
    return read_parameters(paths[1:], cache=False).to_bytes(), [
        e for e in events if e.type != "parameter_set"
    ]


def _parameter_set(random, _path):
    """A damaged set ends as a dead letter or is applied; `Engine.apply` raises nothing."""
    content, positions = random.choice(
        [
            _house_set("power-positions.csv", "power.spn"),
            _house_set("ecc-positions.csv", "ecc-scan-ranges.csv", "ecc-spreads.csv"),
        ]
    )
    parts = list(split("ecc", damaged(random, content), TIME))
    with suppress(InvalidEvent):
        join(
            [parts[0].model_copy(update={"data": damaged(random, parts[0].data.encode()).decode("latin-1")})]
        )
    Engine().apply(Batch(TIME, [Entry(event, "fuzz") for event in (*parts, *positions)]))


@cache
def _stored(day):
    lines, admission, directory = example_days()[day], Admission(), Directory(2)
    for event in map(decode_event, lines):
        admission.admit(Entry(event, "fuzz"), event.time)
        directory.route(event)
    engine = replay(("fuzz", line) for line in lines).engine
    return {Engine: engine.snapshot(), Admission: admission.snapshot(), Directory: directory.snapshot()}


def _state(kind, random, _path):
    with suppress(UnreadableState):
        kind.restore(damaged(random, _stored(random.randrange(len(example_days())))[kind]))


def _journal(random, _path):
    record = formats.JournalRecord(1, 0.0, [formats.JournalBatch(TIME.isoformat(), [("source", b"{}")])])
    with suppress(ServiceError):
        pieces = [damaged(random, piece) for piece in formats.to_chunks(record)]
        list(formats.from_chunks(pieces, formats.JournalRecord, "the journal"))
    with suppress(ServiceError):
        formats.expand(damaged(random, formats.compress(formats.pack(record))), "the journal")


_FILES = {
    "event-file": (lambda path: _decoded(read_events(path)), example("ecc-day.jsonl")),
    "utf-16": (lambda path: _decoded(read_events(path)), example("ecc-day.jsonl").decode().encode("utf-16")),
    "event-table": (lambda path: _decoded(read_event_table(path)), EVENT_TABLE),
    "gzip": (read_event_table, gzip.compress(EVENT_TABLE, mtime=0)),
    "positions": (read_positions, example("power-positions.csv")),
    "position-xml": (read_positions, POSITION_XML),
    "scan-ranges": (_parameters, example("ecc-scan-ranges.csv")),
    "spreads": (_parameters, example("ecc-spreads.csv")),
    "span-xml": (_parameters, example("power.spn")),
    "span-zip": (_parameters, _zipped({"power.spn": example("power.spn")})),
    "exposures": (lambda path: _decoded(read_exposure_history(path, TIME)), example("ecc-exposures.csv")),
    "house-figures": (read_house_figures, example("ecc-day.house.csv")),
    "prices": (read_prices, PRICES),
    "contract-prices": (lambda path: read_contract_prices(path, "A", Selection(), ContractColumns()), PRICES),
    "fix-log": (lambda path: _decoded(read_fix(path)), example("ecc-day.fix")),
    "fix-mapping": (load_mapping, example("fix-mapping.toml")),
}
TARGETS = {
    **{name: partial(_file, *each) for name, each in _FILES.items()},
    "event": _event,
    "columns": _columns,
    "settings": _settings,
    "fix-reports": _fix_reports,
    "workbook": _workbook,
    "journal": _journal,
    "admission-state": partial(_state, Admission),
    "directory-state": partial(_state, Directory),
    "engine-state": partial(_state, Engine),
    "parameter-set": _parameter_set,
    "odd-stream": odd_stream,
}


def run_case(target, seed, folder):
    """The target and the seed decide the case alone."""
    TARGETS[target](randomness.Random(f"{target}/{seed}"), folder / "input")
