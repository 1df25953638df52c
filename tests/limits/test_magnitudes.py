"""NaN, infinities and overflow are refused wherever a number is read."""

import json
import re

import pytest

from consumers.errors import ServiceError
from consumers.settings import load_settings
from schemas.codec import InvalidEvent, decode_event
from schemas.files.parameters import read_parameters
from schemas.files.text import UnreadableFile
from schemas.files.values import BadValue, read_decimals
from tests.fuzz.streams import EXAMPLES, example_days

NO_NUMBERS = ["NaN", "sNaN", "Infinity", "-inf", "1e400", "1e99", "1" + "0" * 15]
NAMES = {"id", "account", "member", "instrument"}


@pytest.mark.parametrize("text", NO_NUMBERS)
def test_in_every_number_of_the_examples_events(text):
    tried = 0
    for fields in (json.loads(line) for day in example_days() for line in day):
        for name in fields.keys() - NAMES:
            if isinstance(fields[name], str) and re.fullmatch(r"-?[\d.]+", fields[name]):
                quoted = json.dumps(fields | {name: text})
                for line in (quoted, quoted.replace(f'"{text}"', text)):
                    tried += 1
                    with pytest.raises(InvalidEvent):
                        decode_event(line.encode())
    assert tried > 100


@pytest.mark.parametrize("text", NO_NUMBERS)
def test_in_a_table(text):
    assert read_decimals(["9" * 15]) == {"9" * 15: 10**15 - 1}
    with pytest.raises(BadValue):
        read_decimals([text])


@pytest.mark.parametrize("text", NO_NUMBERS)
@pytest.mark.parametrize("tag", ["a", "p", "d", "cvf"])
def test_in_a_span_file(tmp_path, tag, text):
    sound = (EXAMPLES / "power.spn").read_text()
    (path := tmp_path / "power.spn").write_text(re.sub(f"<{tag}>[^<]*", f"<{tag}>{text}", sound))
    with pytest.raises(UnreadableFile):
        read_parameters([path], cache=False)


@pytest.mark.parametrize("text", ["nan", "inf", "1e400"])
def test_in_the_settings(tmp_path, text):
    (path := tmp_path / "margin.toml").write_text(f"tick_seconds = {text}")
    with pytest.raises(ServiceError, match="tick_seconds"):
        load_settings(path)
