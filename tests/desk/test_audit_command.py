"""`margin audit` on a real log, whose outputs the tests then forge."""

import json
import threading
from contextlib import closing

import pytest

from consumers.log import Message, Partition
from consumers.recovery import stored_bases
from desk.demo.market import Market
from desk.demo.runner import Simulation
from schemas.codec import encode
from tests.consumers.support import market, opening_events
from tests.desk.commands import DAY, event, margin_in_process
from tests.desk.places import Place

CALL = "FUT-1-20240206-1"
CLOSE = [
    event(
        "price", "fix", instrument="DEBM-2024-09", kind="settlement", price="41", business_date="2024-02-06"
    ),
    event("end_of_day", "close", house="ecc", business_date="2024-02-06"),
]
LINES = [*DAY.read_bytes().splitlines(), *map(str.encode, CLOSE)]


@pytest.fixture
def stopped(tmp_path):
    place = Place(tmp_path)
    with place.running(LINES):
        pass
    return place


def rewrite(place, topic, change):
    """Replace an embedded topic's records with `change` of them."""
    with place.backend() as backend:
        key = backend.log.key(Partition(topic))
        values = [next(iter(fields.values())) for _, fields in backend.redis.xrange(key)]
        backend.redis.delete(key)
        backend.redis.hdel(backend.log.key("ends"), key)
        if changed := change(values):
            with closing(backend.log.writer(None)) as writer:
                writer.commit([Message(topic, value, 0) for value in changed])


@pytest.mark.parametrize("log", ["embedded", pytest.param("kafka", marks=pytest.mark.kafka)])
def test_a_true_log_agrees_running_and_stopped_until_a_call_is_doubled(tmp_path, request, log):
    place = Place(tmp_path, request.getfixturevalue("kafka_bootstrap") if log == "kafka" else None)
    with place.running(LINES) as client:
        published = {topic: client.read(topic) for topic in ("margins", "margin-calls", "settlements")}
        running = place.document("audit")
    assert running == place.document("audit")
    assert {topic: each["matched"] for topic, each in running["topics"].items()} == {
        topic: len(outputs) for topic, outputs in published.items()
    }
    with place.backend() as backend, closing(backend.log.writer(None)) as writer:
        writer.commit([Message("margin-calls", encode(published["margin-calls"][0]), key="FUT-1")])
    (difference,) = place.document("audit", status=1)["differences"]
    assert (difference["kind"], difference["published"]["call_id"]) == ("unexpected", CALL)


def test_each_forgery_is_named(stopped):
    cases = [
        ("margin-calls", "altered", lambda values: [values[0].replace(b"3393.52", b"3393.53", 1), values[1]]),
        ("margin-calls", "missing", lambda values: values[1:]),
        ("margin-calls", "missing", lambda values: values[:1]),
        ("margin-calls", "missing", lambda values: values[::-1]),
        ("margins", "missing", lambda values: values[:-1]),
        ("settlements", "missing", lambda values: []),
        ("settlements", "unexpected", lambda values: [*values, values[0].replace(b"FUT-1", b"NOBODY")]),
        ("margins", "unreadable", lambda values: [b"\xff", *values]),
    ]
    for topic, kind, forge in cases:
        true = []
        rewrite(stopped, topic, lambda values, true=true, forge=forge: true.extend(values) or forge(values))
        first = stopped.document("audit", status=1)["differences"][0]
        assert (first["topic"], first["kind"]) == (topic, kind)
        assert first["fields"] == (["amount"] if kind == "altered" else [])
        assert f"First difference: {topic}" in stopped.margin("audit").stdout
        rewrite(stopped, topic, lambda _, true=true: true)
    assert "No difference" in stopped.margin("audit").stdout


def test_retention_is_no_difference_and_hides_no_later_one(stopped):
    def drop_the_first_ten():
        with stopped.backend() as backend:
            backend.log.trim(Partition("margins"), 10)

    true = []
    rewrite(stopped, "margins", lambda values: true.extend(values) or values)
    drop_the_first_ten()
    margins = stopped.document("audit")["topics"]["margins"]
    assert margins["is_trimmed"]
    assert 0 < margins["matched"] <= len(true) - 10
    rewrite(stopped, "margins", lambda _: true[:-1])
    drop_the_first_ten()
    assert stopped.document("audit", status=1)["differences"][0]["kind"] == "missing"


def test_a_busy_service_shows_no_difference(tmp_path):
    place, accounts = Place(tmp_path), [f"A{number}" for number in range(6)]
    events, _ = market(accounts, 300)
    with place.running(opening_events(accounts)) as client:
        sender = threading.Thread(target=lambda: [client.send([each]) for each in events])
        sender.start()
        try:
            assert all(place.document("audit")["agrees"] for _ in range(4))
        finally:
            sender.join()


def test_the_state_behind_a_call(stopped):
    issued, met = stopped.document("audit", "--call", CALL)["steps"]
    assert (issued["call"]["status"], issued["margin"]["shortfall"]) == ("issued", "3393.52")
    assert issued["positions"] == {"DEBM-2024-09": "5", "G3BM-2024-09": "-5"}
    assert issued["figure"]["amount"] == issued["call"]["requirement"]
    ticks = [each["event"] for each in issued["events"] if each["event"]["type"] == "price"]
    assert ticks
    assert all(issued["prices"][tick["instrument"]] == tick["price"] for tick in ticks)
    assert [each["event"]["type"] for each in met["events"]] == ["collateral"]
    assert "issued at 2024-02-06T11:00:00+01:00, 3,393.52" in stopped.margin("audit", "--call", CALL).stdout
    assert stopped.margin("audit", "--call", "FUT-1-20240206-9").returncode == 2


def test_a_deadline_shows_the_state_before_the_events_that_passed_it(tmp_path):
    place = Place(tmp_path)
    morning = [line for line in LINES if json.loads(line)["time"] <= "2024-02-06T11:00:00+01:00"]
    fields = {"account": "FUT-1", "instrument": "DEBM-2024-09", "side": "buy", "quantity": "2", "price": "40"}
    with place.running([*morning, event("trade", "late", "2024-02-06T13:00:00+01:00", **fields).encode()]):
        steps = place.document("audit", "--call", CALL)["steps"]
    overdue = next(step for step in steps if step["call"]["status"] == "overdue")
    assert (overdue["positions"]["DEBM-2024-09"], overdue["events"]) == ("5", [])
    assert steps[-1]["positions"]["DEBM-2024-09"] == "7"


def test_all_four_houses(tmp_path):
    place = Place(tmp_path)
    with place.running() as client:
        simulation = Simulation(Market(1), client)
        while simulation.market.feed.now.hour < 11:
            simulation.step()
        assert place.document("audit")["agrees"]
        calls = simulation.picture.call_history
        for call_id in {call.house: call.call_id for call in calls}.values():
            steps = place.document("audit", "--call", call_id)["steps"]
            assert [(step["call"]["status"], step["call"]["amount"]) for step in steps] == [
                (call.status, str(call.amount)) for call in calls if call.call_id == call_id
            ]
            assert steps[0]["figure"]["amount"] == steps[0]["call"]["requirement"]
    assert calls


@pytest.mark.parametrize("command", ["audit", "dead-letters"])
def test_a_mistyped_folder_is_not_a_clean_result(tmp_path, command):
    done = margin_in_process(command, "--data-dir", tmp_path / "typo")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "holds no log" in done.stderr


def test_a_trimmed_journal_is_replayed_from_its_base(tmp_path):
    place = Place(tmp_path)
    morning = [line for line in LINES if json.loads(line)["time"] <= "2024-02-06T11:00:00+01:00"]
    for lines in (morning, LINES):  # the first stop leaves a base
        with place.running(lines):
            pass
    with place.backend() as backend:
        for journal in backend.log.partitions("journal"):
            base, *_ = stored_bases(backend.log, journal.number)
            backend.log.trim(journal, base.snapshot.progress.offset)
    result = place.document("audit")
    assert {shard["base_time"] for shard in result["shards"]} == {"2024-02-06T10:00:00Z"}
    assert result["topics"]["margin-calls"]["matched"] == 1
    assert [step["call"]["status"] for step in place.document("audit", "--call", CALL)["steps"]] == ["met"]
    rewrite(place, "margin-calls", lambda values: values[:1])
    assert place.document("audit", status=1)["differences"][0]["expected"]["status"] == "met"
