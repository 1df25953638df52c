"""Delivery through real logs to receivers on loopback."""

import json
import os
import subprocess
import sys
import threading
from contextlib import closing

from confluent_kafka import Producer

from consumers.client import Client
from consumers.delivery import Deliveries
from consumers.delivery.faust_feed import FaustFeed
from consumers.log import Message
from consumers.service import Service
from tests.consumers.delivery.support import SECRET, call, publish, sequences, webhook, with_webhooks
from tests.consumers.support import DAY, ROOT, fetch, wait_for

STEPS = [(account, sequence) for sequence in range(1, 6) for account in "ABC"]


def metric(service, name, **labels):
    return service.metrics.registry.get_sample_value(name, labels)


def test_the_example_days_call_reaches_the_example_receiver(settings):
    command = [sys.executable, ROOT / "examples/webhook_receiver.py", "0"]
    environment = {**os.environ, "WEBHOOK_SECRET": SECRET}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as receiver:
        try:
            url = receiver.stdout.readline().split()[-1]
            right = {"name": "right", "url": url, "secret": SECRET}
            settings = with_webhooks(
                settings, right, {**right, "name": "wrong", "secret": "whsec_" + "A" * 32}
            )
            with Service(settings) as service, Client(settings) as client, Deliveries(settings) as deliveries:
                client.send(DAY)
                wait_for(
                    lambda: (
                        metric(service, "margin_deliveries_total", receiver="right", result="delivered") == 2
                    )
                )
                wait_for(lambda: deliveries.undelivered()[0].attempts)
                owed = [(each.receiver, each.status, each.last_error) for each in deliveries.undelivered()]
        finally:
            receiver.kill()
        printed = [line.split()[:3] for line in receiver.stdout]
    assert printed == [["FUT-1-20240206-1:1", "issued", "3393.52"], ["FUT-1-20240206-1:2", "met", "3393.52"]]
    assert owed == [("wrong", "issued", "HTTP 401"), ("wrong", "met", None)]


def test_a_kill_in_mid_delivery_loses_nothing(settings, backend, spawn, new_receiver, monkeypatch):
    receiver, is_posting = new_receiver().start(), threading.Event()

    def hang_on_one(step):
        if step != ("B", 3):
            return 200
        is_posting.set()
        return receiver.hang(step)

    receiver.answer = hang_on_one
    monkeypatch.setenv("MARGIN_WEBHOOKS", json.dumps([webhook("bank", receiver, timeout_seconds=120)]))
    monkeypatch.setenv("MARGIN_SNAPSHOT_SECONDS", "0.05")
    publish(backend, STEPS)
    first = spawn(settings, "dispatcher")
    assert is_posting.wait(60)
    first.kill()
    assert sequences(receiver.taken(), "B") == [1, 2]

    if settings.kafka.bootstrap:
        backend.redis.flushall()
    receiver.answer = lambda step: 200
    publish(backend, [(account, 6) for account in "ABC"])
    spawn(settings, "dispatcher")
    wait_for(lambda: len(set(receiver.taken())) == len(STEPS) + 3)
    assert sequences(receiver.taken(), "B") == [1, 2, 3, 4, 5, 6]
    for account in "AC":  # the post in hand at the kill may come twice, but never out of turn
        taken = sequences(receiver.taken(), account)
        assert taken == sorted(taken)
        assert len(taken) <= 7


def test_dead_receivers_hold_up_no_other_and_catch_up(settings, backend, new_receiver, capfd):
    well, down, silent = new_receiver().start(), new_receiver(), new_receiver().start()
    silent.answer = silent.hang
    private_url = down.url.replace("//", "//user:hunter2@") + "?token=hunter3"
    settings = with_webhooks(
        settings,
        webhook("silent", silent, timeout_seconds=120),
        webhook("down", down, url=private_url),
        webhook("well", well),
        logging={"level": "debug"},
    )
    publish(backend, STEPS)
    with Service(settings, ["dispatcher"]) as service, Deliveries(settings) as deliveries:
        wait_for(lambda: len(well.taken()) == len(STEPS))
        wait_for(lambda: metric(service, "margin_deliveries_total", receiver="down", result="failed") > 6)
        assert metric(service, "margin_undelivered_calls", receiver="down") == len(STEPS)
        assert metric(service, "margin_oldest_undelivered_seconds", receiver="down") > 0
        owed = [each for each in deliveries.undelivered() if each.receiver == "down"]
        assert [(each.account, each.sequence) for each in owed] == STEPS
        assert owed[0].last_error == "ConnectError (ConnectionRefusedError)"
        down.start()
        wait_for(lambda: metric(service, "margin_undelivered_calls", receiver="down") == 0)
        wait_for(lambda: {each.receiver for each in deliveries.undelivered()} == {"silent"})
        shown = fetch(service.http_port, "/metrics")[1]
        silent.released.set()
    for account in "ABC":
        assert sequences(well.taken(), account) == sequences(down.taken(), account) == [1, 2, 3, 4, 5]
    assert down.posts[0].headers["authorization"] == "Basic dXNlcjpodW50ZXIy"
    shown += capfd.readouterr().err
    assert "delivery failed" in shown
    assert "hunter" not in shown
    assert SECRET.removeprefix("whsec_") not in shown


def test_resend_and_discard_keep_order(settings, backend, new_receiver):
    receiver = new_receiver().start()
    receiver.answer = lambda step: 500 if step in (("A", 2), ("B", 4)) else 200
    settings = with_webhooks(
        settings, webhook("bank", receiver, backoff_seconds=3600, max_backoff_seconds=3600)
    )
    with closing(backend.log.writer(None)) as writer:
        writer.commit([Message("margin-calls", b"not a call")])
    publish(backend, STEPS)
    with Deliveries(settings) as deliveries:

        def owed():
            return [(each.account, each.sequence, each.attempts) for each in deliveries.undelivered()]

        assert [each.queued_at for each in deliveries.undelivered()] == [None] * (len(STEPS) + 1)
        with Service(settings, ["dispatcher"]):
            stuck = [("A", 2, 1), ("A", 3, 0), ("A", 4, 0), ("B", 4, 1), ("A", 5, 0), ("B", 5, 0)]
            wait_for(lambda: owed() == [("", 0, 0), *stuck])
            receiver.answer = lambda step: 200
            assert deliveries.resend("other") == 0
            assert deliveries.resend("bank", "A-1", 4) == 1
            wait_for(lambda: owed() == [("", 0, 0), ("B", 4, 1), ("B", 5, 0)])
            assert deliveries.discard("bank", "B-1", 4) == 1
            assert deliveries.discard("bank", "margin-calls/0@0", 0) == 1
            wait_for(lambda: owed() == [])
    assert sequences(receiver.taken(), "A") == [1, 2, 3, 4, 5]
    assert sequences(receiver.taken(), "B") == [1, 2, 3, 5]


def test_an_aborted_call_is_not_posted_and_an_agents_error_skips_none(on_kafka, new_receiver, monkeypatch):
    receiver = new_receiver().start()
    settings = with_webhooks(on_kafka, webhook("bank", receiver))
    hand_over, struck = FaustFeed._hand_over, []

    async def fail_once(feed, record):
        if record.value == call("A", 3) and not struck:
            struck.append(record)
            raise RuntimeError("struck")
        await hand_over(feed, record)

    monkeypatch.setattr(FaustFeed, "_hand_over", fail_once)
    with Service(settings, ["dispatcher"]):
        producer = Producer(
            {"bootstrap.servers": settings.kafka.bootstrap, "transactional.id": settings.prefix}
        )
        producer.init_transactions(30)
        for sequence in range(1, 5):
            producer.begin_transaction()
            producer.produce(f"{settings.prefix}.margin-calls", call("A", sequence))
            assert producer.flush(30) == 0
            (producer.abort_transaction if sequence == 2 else producer.commit_transaction)(30)
        wait_for(lambda: ("A", 4) in receiver.taken())
    assert struck
    assert sorted(set(receiver.taken())) == [("A", 1), ("A", 3), ("A", 4)]
    assert receiver.taken() == sorted(receiver.taken())


def test_with_no_webhooks_the_role_is_idle(embedded):
    with Service(embedded, ["dispatcher"]) as service, Deliveries(embedded) as deliveries:
        assert service.health() == (True, True, {})
        assert deliveries.undelivered() == []
