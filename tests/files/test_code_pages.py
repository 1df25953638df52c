"""Every reader treats a code page alike: Windows-1252 with a warning, any other by name."""

from pathlib import Path

import pytest

from consumers.errors import ServiceError
from consumers.settings import load_settings
from desk.inputs import Inputs, event_streams
from schemas.codec import InvalidEvent, decode_event
from schemas.files.fix import load_mapping
from schemas.files.parameters import read_parameters
from schemas.files.text import UnreadableFile

EXAMPLES = Path(__file__).parents[2] / "examples"
TIME = "2024-02-06T07:00:00Z"


def fix_log(account, encoding):
    body = f"35=AE|571=R1|55=X|32=1|31=2|60=20240206-07:00:00|552=1|54=1|1={account}|"
    wire = f"8=FIX.4.4|9={len(body.encode(encoding))}|{body}".replace("|", "\x01")
    return f"{wire}10={sum(wire.encode(encoding)) % 256:03}\x01\n"


FILES = {
    "events": lambda account, _: (
        f'{{"type":"collateral","id":"1","time":"{TIME}","account":"{account}","currency":"EUR","balance":1}}'
    ),
    "table": lambda account, _: f"id,time,account,currency,balance\n1,{TIME},{account},EUR,1",
    "exposures": lambda account, _: f"account,date,exposure\n{account},2024-01-31,1",
    "fix": fix_log,
    "fix-saved-again": lambda account, _: fix_log(account, "utf-8"),
}


def accounts_in(tmp_path, kind, account, saved_as, stated=None):
    path = tmp_path / "input"
    path.write_bytes(FILES[kind](account, saved_as).encode(saved_as))
    with event_streams(Inputs([str(path)], stated, TIME)) as streams:
        return [decode_event(raw).account for stream in streams for _, raw in stream]


@pytest.mark.parametrize("kind", FILES)
def test_windows_1252_is_read_with_one_warning(tmp_path, caplog, kind):
    assert accounts_in(tmp_path, kind, "Süd Größe €", "cp1252") == ["Süd Größe €"]
    assert ["read as Windows-1252" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    ("account", "code_page"), [("Łódź", "cp1250"), ("Газпром", "cp1251"), ("Süd", "cp850")]
)
def test_another_code_page_must_be_named(tmp_path, caplog, kind, account, code_page):
    with pytest.raises((UnreadableFile, InvalidEvent), match="--encoding"):
        accounts_in(tmp_path, kind, account, code_page)
    assert accounts_in(tmp_path, kind, account, code_page, code_page) == [account]
    assert caplog.messages == []


def test_the_named_code_page_reaches_parameters_and_mappings(tmp_path):
    (ranges := tmp_path / "ranges.csv").write_text(
        (EXAMPLES / "ecc-scan-ranges.csv").read_text().replace("G3BM", "ŁÓDŹ"), "cp1250"
    )
    (mapping := tmp_path / "mapping.toml").write_text('[Accounts.Names]\nAb = "Łódź"', "cp1250")
    assert "ŁÓDŹ-2027-01" in read_parameters([ranges], encoding="cp1250").ranges
    assert load_mapping(mapping, "cp1250").accounts.names == {"Ab": "Łódź"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_as_people_save_them(tmp_path, caplog, encoding):
    path = tmp_path / "margin.toml"
    path.write_bytes('Data_Dir = "Süd"\r\nCLOCK = "Event"\r\n\r\n[HTTP]\r\nPort = 1\r\n'.encode(encoding))
    settings = load_settings(path)
    assert (settings.data_dir, settings.clock, settings.http.port) == (Path("Süd"), "event", 1)
    assert "Süd" not in caplog.text


def test_a_setting_in_two_letter_cases_is_refused(tmp_path):
    (path := tmp_path / "margin.toml").write_text("shards = 1\nSHARDS = 2")
    with pytest.raises(ServiceError, match="shards is given twice"):
        load_settings(path)
