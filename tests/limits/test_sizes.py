"""Past each limit on size, a clear refusal within a cap on memory."""

import gzip
import io
import sys
import zipfile

import openpyxl
import pytest

from schemas.files import table
from schemas.files.text import UnreadableFile
from tests.limits.capped import run_capped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

MIB = 1 << 20
EVENTS = "[decode_event(raw) for _, raw in read_events(path)]"
TABLE = "read_event_table(path)"
POSITIONS = "read_positions(path)"
PARAMETERS = "read_parameters([path], cache=False)"
SETTINGS = "load_settings(path)"
HEADER = b"id,time,account,balance\n"
SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = b'<!DOCTYPE spanFile [<!ENTITY e0 "0123456789">%s]>' % b"".join(
    b'<!ENTITY e%d "%s">' % (level + 1, b"&e%d;" % level * 10) for level in range(9)
)


def plain(content):
    return lambda path: path.write_bytes(content)


def one_line_of_2_gib(start):
    def write(path):
        with path.open("wb") as file:
            file.write(start)
            file.truncate(2048 * MIB)  # sparse

    return write


def gzip_of_2_gib(path):
    path.write_bytes(gzip.compress(b"\xef\xbb\xbf" + HEADER) + gzip.compress(b"1,2,3,4\n" * MIB) * 256)


def zip_of_300_mib(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("a.spn", "w") as part:
        part.write(b"<spanFile>")
        for _ in range(300):
            part.write(b"<a/>" * (MIB // 4))


def workbook(change, part=SHEET, compression=zipfile.ZIP_DEFLATED):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(HEADER.decode().split(","))
        book.active.append([1, 2, 3, 4])
        book.save(saved := io.BytesIO())
        with zipfile.ZipFile(saved) as sound, zipfile.ZipFile(path, "w", compression) as archive:
            for name in sound.namelist():
                archive.writestr(name, change(sound.read(name)) if name == part else sound.read(name))

    return write


CASES = {
    "event-size": (EVENTS, plain(b'{"id": "%s"}' % (b"x" * 256 * 1024)), "the limit is 262,144"),
    "event-nesting": (EVENTS, plain(b'{"id": ' + b"[" * 100_000), "nested too deeply"),
    "event-exponent": (
        EVENTS,
        plain(
            b'{"type":"volatility","id":"1","time":"2024-02-06T07:00:00Z",'
            b'"instrument":"X","volatility":1e999999999}'
        ),
        "not a plain decimal",
    ),
    "event-line": (EVENTS, one_line_of_2_gib(b'{"id"'), "longer than 16,777,216 characters"),
    "table-line": (TABLE, one_line_of_2_gib(HEADER), "line is too long"),
    "gzip": (TABLE, gzip_of_2_gib, "more than 200 times its size"),
    "workbook-ratio": (TABLE, workbook(lambda xml: xml + b" " * 32 * MIB), "more than 200 times its size"),
    "workbook-shared-parts": (
        TABLE,
        workbook(lambda xml: xml + b" " * 65 * MIB, "xl/styles.xml", zipfile.ZIP_STORED),
        "beside its sheets",
    ),
    "workbook-entities": (TABLE, workbook(lambda xml: ENTITIES + xml), "DTD or entity"),
    "workbook-rows": (TABLE, workbook(lambda xml: xml.replace(b'r="2"', b'r="999999999"')), "1,048,576 rows"),
    "span-entities": (PARAMETERS, plain(ENTITIES + b"<spanFile>&e9;</spanFile>"), "DTD or entity"),
    "span-size": (PARAMETERS, one_line_of_2_gib(b"<spanFile>"), "limit of 1,073,741,824 bytes"),
    "span-nesting": (PARAMETERS, plain(b"<spanFile>" + b"<a>" * 50_000), "depth"),
    "position-entities": (POSITIONS, plain(ENTITIES + b"<portfolio>&e9;</portfolio>"), "DTD or entity"),
    "position-nesting": (POSITIONS, plain(b"<portfolio>" + b"<a>" * 50_000), "nest more than 32 deep"),
    "settings-line": (SETTINGS, one_line_of_2_gib(b"shards"), "longer than"),
    "settings-nesting": (SETTINGS, plain(b"shards = " + b"[" * 50_000), "nested too deeply"),
    "span-zip": (PARAMETERS, zip_of_300_mib, "times its size"),
}


@pytest.mark.parametrize("case", CASES)
def test_past_a_limit_input_is_refused_within_the_cap(tmp_path, case):
    statement, write, cause = CASES[case]
    write(path := tmp_path / "input")
    done = run_capped(statement, path)
    path.unlink()
    assert (done.returncode, done.stderr) == (0, "")
    assert cause in done.stdout


def test_the_cap_holds():
    assert "MemoryError" in run_capped("bytearray(300 << 20)", "").stderr


def test_rows_up_to_the_limit_are_read(tmp_path, monkeypatch):
    (path := tmp_path / "input").write_bytes(HEADER + b"1,2,3,4\n" * 3)
    with table.Table(path, ["id"]) as opened:
        monkeypatch.setattr(table, "MAX_ROWS", 3)
        assert len(opened.read("id")) == 3
        monkeypatch.setattr(table, "MAX_ROWS", 2)
        with pytest.raises(UnreadableFile, match="more than 2 rows"):
            opened.read("id")
