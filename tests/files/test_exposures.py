import json
from datetime import datetime
from pathlib import Path

import pytest

from engine import replay
from schemas.files.events import read_events
from schemas.files.exposures import is_exposure_history, read_exposure_history
from schemas.files.text import UnreadableFile

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
MORNING = datetime.fromisoformat("2024-02-06T07:00:00+01:00")


def test_a_history_reaches_the_buffer_and_is_a_repeat_when_read_again():
    terms = {"type": "parameters", "id": "imsm", "time": MORNING.isoformat(), "name": "ecc.imsm"}
    histories = [read_exposure_history(EXAMPLES / "ecc-exposures.csv", MORNING) for _ in range(2)]
    day = read_events(EXAMPLES / "ecc-day.jsonl")
    terms_event = [("terms", json.dumps(terms | {"alpha": "0"}).encode())]
    result = replay(day, terms_event, *histories, at=MORNING.replace(hour=8))
    assert (result.rejected, result.parked, result.repeats) == ([], [], 1)
    # 1.7 x 120,000.50 is rounded up to 210,000; the minimum adds 50,000, and CESM of 50 comes off.
    assert result.engine.margin("SPOT-1").components["imsm_buffer"] == 259_950


def test_a_german_spreadsheet_gives_the_same_event(tmp_path):
    rows = ["Account;Business Date;Exposure", "SPOT-1;02.02.2024;100.000,00", "SPOT-1;31.01.2024;80.000,00"]
    (path := tmp_path / "history.csv").write_text("\r\n".join([*rows, "SPOT-1;01.02.2024;120.000,50"]))
    ((_, expected),) = read_exposure_history(EXAMPLES / "ecc-exposures.csv", MORNING)
    assert list(read_exposure_history(path, MORNING)) == [(f"{path}:2", expected)]
    assert is_exposure_history(path)
    assert not is_exposure_history(EXAMPLES / "ecc-day.jsonl")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,2024-02-01,2,", "A already has 1"),
        ("B,2024-02-01,,", "exposure is blank"),
        (",2024-02-01,1,", "account is blank"),
        ("B,2024-02-01,1,GBP", "the exposure is in GBP"),
    ],
)
def test_a_bad_row_refuses_the_whole_file(tmp_path, row, cause):
    (path := tmp_path / "h.csv").write_text(f"account,date,exposure,currency\nA,2024-02-01,1,EUR\n{row}\n")
    with pytest.raises(UnreadableFile, match=f"h.csv:3: {cause}"):
        next(read_exposure_history(path, MORNING))
