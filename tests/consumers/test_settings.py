import subprocess
import sys

import pytest

from consumers.errors import ServiceError
from consumers.settings import load_settings


def test_options_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    path = tmp_path / "margin.toml"
    path.write_text('shards = 3\nprefix = "file"\nclock = "event"\n[http]\nhost = "::1"\nport = 1\n')
    monkeypatch.setenv("MARGIN_PREFIX", "environment")
    monkeypatch.setenv("MARGIN_SHARDS", "4")
    monkeypatch.setenv("MARGIN_HTTP__PORT", "2")
    settings = load_settings(path, shards=5, clock=None)
    assert (settings.shards, settings.prefix, settings.clock) == (5, "environment", "event")
    assert (settings.http.host, settings.http.port) == ("::1", 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    path = tmp_path / "margin.toml"
    path.write_bytes("shards = 3\r\n".encode(encoding))
    assert load_settings(path).shards == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("shard = 3", "setting shard: no such setting"),
        ("[http]\nport = 70000", "setting http.port"),
        ("shards = ", "not valid TOML"),
        ('[redis]\nurl = "localhost:hunter2"', "setting redis.url"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not(tmp_path, content, message):
    path = tmp_path / "margin.toml"
    path.write_text(content)
    with pytest.raises(ServiceError, match=message) as raised:
        load_settings(path)
    assert "hunter2" not in str(raised.value)


def test_settings_and_client_import_neither_numba_nor_kafka():
    code = "import sys, consumers.client; print({'numba', 'confluent_kafka'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
