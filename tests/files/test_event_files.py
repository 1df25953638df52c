import codecs
import gzip
import os

import pytest

from schemas.codec import InvalidEvent, decode_event
from schemas.files.events import read_events
from schemas.files.text import TextFile, UnreadableFile

LINES = ['{"member": "Süd €"}', '{"member": "line\u2028separator"}']
TEXT = "\n".join(LINES) + "\n"


def read(tmp_path, content, encoding=None):
    path = tmp_path / "day.jsonl"
    path.write_bytes(content)
    return [(source.removeprefix(f"{tmp_path}/"), raw) for source, raw in read_events(path, encoding)]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_every_way_of_saving_gives_the_same_events(tmp_path, mark, encoding, ending):
    events = read(tmp_path, mark + TEXT.replace("\n", ending).encode(encoding))
    assert events == [("day.jsonl:1", LINES[0].encode()), ("day.jsonl:2", LINES[1].encode())]


def test_blank_lines_are_skipped_but_counted(tmp_path):
    assert read(tmp_path, b"\n \t\n  {} \n\n{}") == [("day.jsonl:3", b"{}"), ("day.jsonl:5", b"{}")]


def test_files_joined_with_their_marks(tmp_path):
    assert [raw for _, raw in read(tmp_path, (codecs.BOM_UTF8 + b"{}\n") * 2)] == [b"{}", b"{}"]


@pytest.mark.parametrize("content", [b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE])
def test_an_empty_file_has_no_events(tmp_path, content):
    assert read(tmp_path, content) == []


def test_a_foreign_code_page_is_not_guessed_and_spoils_only_its_line(tmp_path):
    (_, bad), (_, good) = read(tmp_path, '{"member": "Wrocław"}\n{}\n'.encode("cp1250"))
    assert good == b"{}"
    with pytest.raises(InvalidEvent, match=r"not UTF-8.*--encoding"):
        decode_event(bad)


def test_a_named_code_page_is_used_unless_the_file_is_marked(tmp_path):
    expected = [("day.jsonl:1", LINES[0].encode())]
    assert read(tmp_path, LINES[0].encode("cp1252"), "windows-1252") == expected
    assert read(tmp_path, LINES[0].encode("utf-8-sig"), "windows-1252") == expected


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        (gzip.compress(b"{}", mtime=0), None, "compressed with gzip"),
        (b"PK\x03\x04", None, "zip archive"),
        (TEXT.encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"{}", "klingon", "not a text encoding"),
        (b"{}", "base64", "not a text encoding"),
    ],
    ids=["gzip", "zip", "cut-short", "unknown-encoding", "binary-codec"],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, content, encoding, cause):
    with pytest.raises(UnreadableFile, match=rf"day\.jsonl: .*{cause}"):
        read(tmp_path, content, encoding)


def test_a_missing_file_or_a_folder_is_refused_on_opening(tmp_path):
    with pytest.raises(UnreadableFile, match=r"absent\.jsonl: No such file"):
        TextFile(tmp_path / "absent.jsonl")
    with pytest.raises(UnreadableFile, match="Is a directory"):
        TextFile(tmp_path)


def test_an_event_is_yielded_before_the_input_ends(monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as producer:
        monkeypatch.setattr("sys.stdin", stdin)
        producer.write(b'{"first": 1}\n')
        events = read_events("-")
        assert next(events) == ("<stdin>:1", b'{"first": 1}')
        events.close()
