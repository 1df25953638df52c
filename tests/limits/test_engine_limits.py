"""Limits on what the engine holds."""

import base64
import sys
import zlib
from datetime import UTC, datetime
from hashlib import sha256

import pytest

from engine import parking
from engine.batch import Entry
from schemas.codec import InvalidEvent, encode
from schemas.events import TradeCancel
from schemas.parameter_sets import split
from tests.limits.capped import run_capped

TIME = datetime(2024, 2, 6, tzinfo=UTC)
ENTRY = Entry(TradeCancel(id="1", time=TIME, account="A", trade_id="T"), "test")


@pytest.mark.parametrize(
    ("limit", "each"), [("MAX_PARKED", 1), ("MAX_PARKED_BYTES", len(encode(ENTRY.event)))]
)
def test_parking_is_full_until_events_are_released(monkeypatch, limit, each):
    monkeypatch.setattr(parking, limit, 2 * each)
    lot, need = parking.Parking(), parking.Unknown("account", "A")
    for _ in range(2):
        lot.park(ENTRY, need, shared=False)
        lot.park(ENTRY, need, shared=False)
        with pytest.raises(InvalidEvent, match="parked already"):
            lot.park(ENTRY, need, shared=False)
        assert lot.release("account", "A") == [ENTRY, ENTRY]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_a_parameter_set_that_unpacks_too_far_is_refused_within_the_cap(tmp_path):
    packer = zlib.compressobj(9)
    packed = b"".join(packer.compress(bytes(1 << 20)) for _ in range(170)) + packer.flush()
    content = {"data": base64.b64encode(packed).decode(), "sha256": sha256(packed).hexdigest()}
    (path := tmp_path / "part").write_bytes(encode(next(split("ecc", b"", TIME)).model_copy(update=content)))
    done = run_capped("join([decode_event(raw) for _, raw in read_events(path)])", path)
    assert "unpacks to more than 67,108,864 bytes" in done.stdout
