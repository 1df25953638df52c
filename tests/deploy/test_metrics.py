import json
from decimal import Decimal

import pytest
import structlog

from consumers.client import Client
from consumers.service import Service
from consumers.settings import load_settings
from engine.summary import band, warning_kind
from tests.consumers.support import wait_for
from tests.deploy.tools import ROOT
from tests.desk.commands import event, margin

DAY = (ROOT / "examples/ecc-day.jsonl").read_bytes().splitlines()


@pytest.fixture
def start(tmp_path):
    yield lambda **more: Service(load_settings(data_dir=tmp_path, shards=1, http={"port": 0}, **more))
    structlog.reset_defaults()


def reader(service):
    def value(name, **labels):
        return service.metrics.registry.get_sample_value(f"margin_{name}", labels)

    return value


@pytest.mark.parametrize(
    ("requirement", "collateral", "expected"),
    [
        ("0", "0", "0-50"),
        ("50.00", "100", "0-50"),
        ("50.01", "100", "50-75"),
        ("90.00", "100", "75-90"),
        ("90.01", "100", "90-100"),
        ("100.00", "100", "90-100"),
        ("100.01", "100", "over-100"),
        ("0.01", "0", "over-100"),
    ],
)
def test_bands(requirement, collateral, expected):
    assert band(Decimal(requirement), Decimal(collateral)) == expected


@pytest.mark.parametrize(
    ("warning", "kind"),
    [
        ("missing FX rate SEK/EUR: amounts in SEK are left out", "missing_price"),
        ("missing volatility scan range for X: volatility is not stressed", "missing_parameter"),
        ("the model gives X a value or risk beyond the limits", "other"),
    ],
)
def test_kinds_of_warning(warning, kind):
    assert warning_kind(warning) == kind


def test_gauges_follow_a_call_until_it_is_overdue_and_prices_until_they_are_stale(start):
    until_the_fall = [line for line in DAY if json.loads(line)["time"] <= "2024-02-06T11:00:00+01:00"]
    ecc = {"shard": "0", "house": "ecc"}
    with start(clock="event") as service, Client(service.settings) as client:
        value = reader(service)
        assert value("events_total", topic="prices", result="rejected") == 0
        client.send(until_the_fall)
        wait_for(lambda: value("open_calls", shard="0") == 1)
        assert value("overdue_calls", shard="0") == 0
        assert value("event_to_call_seconds_count") == 1
        assert value("utilisation_accounts", **ecc, band="over-100") == 1
        assert value("utilisation_accounts", **ecc, band="0-50") == 1
        # Scan risk 5 x (2851.20 + 1375.20), a credit of 2 x 49% of the smaller leg, a loss of 5 x 720 x 2.50.
        future = 5 * (2851.20 + 1375.20) - 2 * 0.49 * 5 * 1375.20 + 5 * 720 * 2.50
        assert value("requirement", **ecc, currency="EUR") == pytest.approx(future + 50, abs=0.005)
        assert value("collateral", **ecc, currency="EUR") == 21_000
        assert value("shortfall", **ecc, currency="EUR") == pytest.approx(future - 20_000, abs=0.005)
        assert value("warned_accounts", **ecc, kind="stale_price") == 0

        late = event(
            "collateral", "late", "2024-02-20T12:00:00+01:00", account="NEW", currency="EUR", balance="1"
        )
        client.send([late.encode()])
        wait_for(lambda: value("overdue_calls", shard="0") == 1)
        assert value("warned_accounts", **ecc, kind="stale_price") == 1, "one account, two stale prices"
        assert value("warned_accounts", **ecc, kind="stale_parameter") == 1
        assert value("parked_events", shard="0") == 1
        assert value("event_to_call_seconds_count") == 1
        wait_for(lambda: value("journal_written", shard="0") == value("journal_applied", shard="0"))
        samples = [sample for family in service.metrics.registry.collect() for sample in family.samples]
        assert not {"FUT-1", "M-FUT-1", "NEW"} & {text for each in samples for text in each.labels.values()}
    for name in ("open_calls", "journal_applied", "journal_written"):
        assert value(name, shard="0") is None


def test_the_feed_plays_into_an_empty_service_and_into_no_other(start, tmp_path):
    feed = ("feed", "--data-dir", str(tmp_path), "--speed", "100", "--seconds", "2")
    with start(clock="event") as service, Client(service.settings) as client:
        first = margin(*feed)
        assert first.returncode == 0, first.stderr
        assert first.stdout.startswith("2024-02-06 07:55")
        assert len({each.house for each in client.margins()}) > 1
        assert client.read("dead-letters") == []
        again = margin(*feed)
        assert (again.returncode, again.stdout) == (2, "")
        assert "nothing was sent" in again.stderr


def test_the_feed_refuses_the_wall_clock(start, tmp_path):
    with start(clock="wall") as service, Client(service.settings) as client:
        done = margin("feed", "--data-dir", str(tmp_path), "--seconds", "1")
        assert (done.returncode, client.margins()) == (2, [])
        assert "wall clock" in done.stderr
        assert reader(service)("clock", clock="wall") == 1
