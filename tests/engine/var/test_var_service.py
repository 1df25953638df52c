"""The model through the service and the command line."""

import json
from contextlib import closing

import pytest

from consumers.log import Message
from schemas.codec import encode
from tests.desk.commands import margin_in_process
from tests.desk.places import Place
from tests.engine.var.risk_script import book, modelled, risk


def script():
    fall = {"scenario": "fall", "shocks": [{"relative": "-0.1"}]}
    return modelled().parameters("stress_scenario", **fall).at("07:01").price("F", 70)


def lines(events):
    return [raw for _, raw in events.lines()]


@pytest.mark.parametrize("log", ["embedded", "kafka"])
def test_figures_are_published_and_audited_across_a_restart(tmp_path, request, log):
    place = Place(tmp_path, request.getfixturevalue("kafka_bootstrap") if log == "kafka" else None)
    with place.running(lines(script())[:-1]):
        pass
    with place.running(lines(script())) as client:
        published = client.read("risk")
    assert [update.stress["fall"] for update in published] == [40320, 35280]
    assert published[-1] == risk(script())
    assert place.document("audit")["topics"]["risk"]["matched"] == 2
    with place.backend() as backend, closing(backend.log.writer(None)) as writer:
        writer.commit([Message("risk", encode(published[0]), key="A")])
    (difference,) = place.document("audit", status=1)["differences"]
    assert (difference["kind"], difference["topic"]) == ("unexpected", "risk")


def test_a_log_without_the_topic_is_audited_and_gains_it_at_the_next_start(tmp_path):
    place = Place(tmp_path)
    with place.running(lines(book())):
        pass
    with place.backend() as backend:
        assert backend.redis.hdel(backend.log.key("topics"), "risk") == 1
    assert place.document("audit")["agrees"]
    with place.running(lines(script())) as client:
        assert client.read("risk")[-1] == risk(script())


def test_replay_shows_the_figures_only_when_switched_on(tmp_path):
    on, off = tmp_path / "on.jsonl", tmp_path / "off.jsonl"
    on.write_bytes(b"\n".join(lines(script())))
    off.write_bytes(b"\n".join(lines(book())))
    (shown,) = json.loads(margin_in_process("replay", on, "--json").stdout)["risk"]
    assert (shown["var"], shown["stress"]) == (str(risk(script()).var), {"fall": "35280.00"})
    assert all(
        text in margin_in_process("replay", on).stdout for text in ("Stress: fall", "35,280.00", "VaR")
    )
    assert "risk" not in json.loads(margin_in_process("replay", off, "--json").stdout)
    assert "VaR" not in margin_in_process("replay", off).stdout
