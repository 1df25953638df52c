"""The service from outside: events in through the client, figures out of the topics and Redis."""

import json
import signal
from datetime import timedelta
from decimal import Decimal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from consumers.client import Client
from consumers.errors import ServiceError
from consumers.service import Service
from consumers.settings import load_settings
from engine import Directory
from schemas.codec import MAX_EVENT_BYTES, decode_event
from tests.consumers.support import (
    DAY,
    FUTURE,
    OPENING,
    assert_example_day,
    assert_outputs_are_those_of_the_journal,
    fetch,
    market,
    opening_events,
    trade,
    wait_for,
)

ACCOUNTS = [f"A-{number}" for number in range(8)]


def test_the_example_day_in_the_embedded_service(embedded):
    with Service(embedded), Client(embedded) as client:
        assert client.send(DAY) == len(DAY)
        client.wait_until_processed(60)
        assert_example_day(client)


def test_the_example_day_on_a_named_redis_with_a_standby(embedded, redis_url):
    settings = load_settings(**{**embedded.model_dump(), "redis": {"url": redis_url}})
    with Client(settings) as client, Service(settings) as standby_or_active:
        with Service(settings):
            client.send(DAY[:20])
            client.wait_until_processed(60)
        client.send(DAY[20:])
        client.wait_until_processed(60)
        assert standby_or_active.health().roles == {"worker": [0, 1], "sequencer": [0]}
        assert_example_day(client)


def example_day_over_two_shards():
    """A member's name decides its shard and moves no figure, so SPOT-1 gets one that parts it from FUT-1."""
    for number in range(100):
        day = [line.replace(b"M-SPOT-1", b"M-%d" % number) for line in DAY]
        directory = Directory(2)
        for line in day:
            directory.route(decode_event(line))
        if directory.owner("SPOT-1") != directory.owner("FUT-1"):
            return day
    raise AssertionError("every member falls in one shard")


def test_the_example_day_from_two_worker_processes_on_kafka(on_kafka, spawn):
    workers = [spawn(on_kafka, "sequencer", "worker"), spawn(on_kafka, "worker")]
    wait_for(lambda: sorted(worker.shards() for worker in workers) == [[0], [1]], 120)
    with Client(on_kafka) as client:
        client.send(example_day_over_two_shards())
        client.wait_until_processed(60)
        assert_example_day(client)
    for worker in workers:
        samples = metrics(worker.port())
        assert samples["margin_accounts", str(worker.shards()[0])] == 1


def test_a_killed_worker_loses_no_trade_and_repeats_no_call(settings, spawn):
    """Embedded, the kill takes the sequencer and the host of Redis with it; on Kafka, the host of Redis."""
    settings = settings.model_copy(update={"batch_events": 20, "checkpoint_seconds": 0.2})
    events, net = market(ACCOUNTS, 4000)
    roles = ["worker"] if settings.kafka.bootstrap else ["sequencer", "worker"]
    victim = spawn(settings, *roles)
    wait_for(lambda: victim.shards() == [0, 1], 120)
    if settings.kafka.bootstrap:
        spawn(settings, "sequencer")
    with Client(settings) as client:
        client.send(opening_events(ACCOUNTS) + events)
        wait_for(lambda: metrics(victim.port()).get(("margin_calls_total", "issued"), 0) >= 5)
        victim.kill()
        successor = spawn(settings, *roles)
        wait_for(lambda: successor.shards() == [0, 1], 120)
        client.wait_until_processed(120)

        assert metrics(successor.port())["margin_calls_total", "issued"] > 0, (
            "the kill came after the last call"
        )
        assert {name: client.positions(name).get(FUTURE, 0) for name in ACCOUNTS} == net
        steps = [(call.call_id, call.sequence) for call in client.read("margin-calls")]
        assert len(steps) == len(set(steps))
        assert_outputs_are_those_of_the_journal(client, settings)


def test_bad_input_goes_to_dead_letters_and_the_stream_goes_on(settings):
    at = OPENING + timedelta(hours=1)
    bad = [b"{not json", b"\xff\xfe", b"", trade("no-side", at, side="hold"), b" " * 8 * MAX_EVENT_BYTES]
    with Service(settings), Client(settings) as client:
        client.send([*opening_events(), *bad, trade("good", at, quantity=2), trade("good", at, quantity=3)])
        client.wait_until_processed(60)
        letters = client.read("dead-letters")
        assert client.positions("FUT-1") == {FUTURE: 2}
        with pytest.raises(ServiceError, match="'NOBODY' is unknown"):
            client.positions("NOBODY")
    offsets = (0, 1, 2, 3, 4, 6)
    assert [letter.source for letter in letters] == [f"{settings.prefix}.trades/0@{each}" for each in offsets]
    assert [letter.field for letter in letters] == [None, None, None, "side", None, "id"]
    assert "limit" in letters[4].cause


def test_a_parked_trade_is_applied_when_its_account_arrives(embedded):
    with Service(embedded), Client(embedded) as client:
        client.send([*opening_events(), trade("early", OPENING, account="NEW")])
        client.wait_until_processed(60)
        assert sum(shard.parked for shard in client.shards()) == 1
        client.send(opening_events(["NEW"]))
        client.wait_until_processed(60)
        assert sum(shard.parked for shard in client.shards()) == 0
        assert client.positions("NEW") == {FUTURE: Decimal(1)}


def test_events_sent_with_no_service_running_are_kept(embedded):
    with Client(embedded) as client:
        client.send(DAY)
        with pytest.raises(ServiceError, match="no sequencer"):
            client.wait_until_processed(0.1)
        with pytest.raises(ServiceError, match="does not hold every shard"):
            client.margins()
    with Service(embedded), Client(embedded) as client:
        client.wait_until_processed(60)
        assert_example_day(client)


def test_a_second_service_on_the_data_folder_is_refused(embedded):
    with (
        Service(embedded),
        pytest.raises(ServiceError, match="another process is running"),
        Service(embedded),
    ):
        pass


def test_a_signal_stops_the_service_and_its_server(embedded, spawn):
    service = spawn(embedded, "sequencer", "worker")
    wait_for(lambda: service.shards() == [0, 1], 120)
    with Client(embedded) as client:
        client.send(DAY)
        client.wait_until_processed(60)
    service.process.send_signal(signal.SIGTERM)
    assert service.process.wait(60) == 0
    assert service.lines()[-1]["event"] == "stopped"
    assert {line["level"] for line in service.lines()} == {"info"}
    assert "ready to exit" in (embedded.data_dir / "log/server.log").read_text()


def test_health_and_metrics(embedded):
    with Service(embedded) as service, Client(embedded) as client:
        client.send([*DAY, DAY[-1], b"nonsense"])
        client.wait_until_processed(60)
        service.wait_until_ready()
        assert fetch(service.http_port, "/healthz")[0] == 200
        status, body = fetch(service.http_port, "/readyz")
        assert (status, json.loads(body)["roles"]) == (200, {"sequencer": [0], "worker": [0, 1]})
        assert fetch(service.http_port, "/other")[0] == 404
        samples = metrics(service.http_port)
    assert all(name.startswith("margin_") for name, *_ in samples)
    trades = [
        samples["margin_events_total", result, "trades"] for result in ("admitted", "repeat", "rejected")
    ]
    assert trades == [8, 1, 1]
    assert samples["margin_calls_total", "issued"] == samples["margin_calls_total", "met"] == 1


def metrics(port):
    """Each sample by its name and its label values, in the order of the labels' names."""
    families = text_string_to_metric_families(fetch(port, "/metrics")[1])
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }
