"""`margin dead-letters` against a running service."""

import json

import pytest

from tests.desk.commands import DAY, event, write_lines
from tests.desk.places import Place

FUTURE = "DEBM-2024-09"


def trade(identity, quantity, **fields):
    terms = {"account": "FUT-1", "instrument": FUTURE, "side": "buy", "price": "40"}
    return event("trade", identity, quantity=quantity, **terms | fields).encode()


@pytest.fixture
def desk(tmp_path):
    """The example day, which leaves FUT-1 long 5, and a letter of each kind that it can give."""
    place = Place(tmp_path / "data")
    bad = [
        trade("typo", "1", side="bye"),
        trade("half", "2.5"),
        trade("trade-5", "8"),
        trade("cut", "16")[:-1],
        trade("huge", "1", note="x" * 70_000),
    ]
    with place.running(DAY.read_bytes().splitlines()) as client:
        client.send(bad)
        client.wait_until_processed()
        yield place, client


def sources(place):
    return {letter["kind"]: letter["source"] for letter in place.document("dead-letters")["letters"]}


def test_listing_and_filters(desk):
    place, _ = desk

    def kinds(*options):
        return sorted(letter["kind"] for letter in place.document("dead-letters", *options)["letters"])

    assert kinds() == ["id_in_use", "invalid", "invalid", "refused", "truncated"]
    assert kinds("--field", "quantity") == kinds("--match", "WHOLE number") == ["refused"]
    assert kinds("--since", "2024-02-07T00:00:00Z") == []
    assert "5 dead letters, 2 invalid" in place.margin("dead-letters").stdout


def test_a_mended_file_counts_once_however_often_it_is_sent(desk, tmp_path):
    place, client = desk
    path = tmp_path / "mend.jsonl"
    assert place.document("dead-letters", "--export", path)["truncated"] == [sources(place)["truncated"]]
    assert place.margin("dead-letters", "--export", path).returncode == 2
    assert "nothing was sent" in place.margin("dead-letters", "--mended", path).stderr

    text = path.read_text().replace('"bye"', '"buy"').replace('"2.5"', '"2"').replace("trade-5", "another")
    lines = [json.loads(line) for line in text.splitlines()]
    for line in lines:
        if isinstance(line["event"], str):
            line["event"] += "}"
    write_lines(path, map(json.dumps, lines))
    for _ in range(2):
        sent = place.document("dead-letters", "--mended", path, "--wait")["resubmitted"]
        assert {each["id"] for each in sent} == {"typo", "half~resubmitted", "another", "cut"}
        assert client.positions("FUT-1")[FUTURE] == 5 + 1 + 2 + 8 + 16

    path.write_text(path.read_text().replace('"2"', '"3"'))
    (rejected,) = place.document("dead-letters", "--mended", path, "--wait", status=1)["rejected"]
    assert rejected["field"] == "id"
    path.write_text(path.read_text().replace('"half"', '"whole"'))
    assert "must stay 'half'" in place.margin("dead-letters", "--mended", path).stderr
    assert client.positions("FUT-1")[FUTURE] == 32


def test_what_cannot_go_again_stops_the_rest(desk):
    place, client = desk
    found = sources(place)
    for source in (found["truncated"], found["id_in_use"], found["invalid"], "no-such-letter"):
        done = place.margin("dead-letters", "--resubmit", found["refused"], "--resubmit", source, "--wait")
        assert done.returncode == 2
        assert f"\n{source}: " in done.stderr
    client.wait_until_processed()
    assert len(client.read("dead-letters")) == 5


def test_a_refused_event_goes_again_unchanged_once_its_cause_is_gone(desk):
    place, client = desk
    fields = {"account": "FUT-1", "call_id": "FUT-1-20240206-2", "by": "treasury"}
    client.send([event("call_acknowledgement", "early", **fields).encode()])
    client.wait_until_processed()
    client.send([event("collateral", "withdrawal", account="FUT-1", currency="EUR", balance="0").encode()])
    client.wait_until_processed()
    (letter,) = place.document("dead-letters", "--field", "call_id")["letters"]
    for _ in range(2):
        place.document("dead-letters", "--resubmit", letter["source"], "--wait")
    assert [call.status for call in client.read("margin-calls")].count("acknowledged") == 1


def test_an_event_that_may_be_a_forgotten_repeat_does_not_go_unchanged(desk):
    place, client = desk
    for raw in (
        trade("first", "1"),
        *(trade(f"on-{day}", "1", at=f"2024-02-{day}T12:00:00Z") for day in (12, 16)),
    ):
        client.send([raw])
        client.wait_until_processed()
    client.send([trade("first", "1")])
    client.wait_until_processed()
    done = place.margin("dead-letters", "--resubmit", sources(place)["too_old"])
    assert (done.returncode, "too old" in done.stderr) == (2, True)
