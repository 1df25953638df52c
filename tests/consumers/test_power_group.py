"""A Power Group of many members, margined by two worker processes on Kafka."""

from consumers.client import Client
from tests.consumers.support import assert_outputs_are_those_of_the_journal, wait_for
from tests.engine.irgit.irgit_script import IrgitScript

APRIL = "BASE 2024-04"  # 7,200 a lot
LOTS = {"A": 10, "B": -6, "C": 2, "D": -2}


def test_a_power_group_nets_on_two_workers_as_its_membership_changes(on_kafka, spawn):
    workers = [spawn(on_kafka, "sequencer", "worker"), spawn(on_kafka, "worker")]
    wait_for(lambda: sorted(worker.shards() for worker in workers) == [[0], [1]], 120)
    script = IrgitScript().terms().forward(APRIL).account("B").account("C").account("D")
    for account, lots in LOTS.items():
        script.trade(APRIL, lots, 100, account)
    steps = [
        ("08:00", "ABCD", [14400, 8640, 2880, 2880]),
        ("09:00", "AB", [18000, 10800, 14400, 14400]),
        ("10:00", "CD", [72000, 43200, 0, 0]),
    ]
    with Client(on_kafka) as client:
        sent = 0
        for time, members, expected in steps:
            lines = [line for _, line in script.at(time).group(*members).lines()]
            sent += client.send(lines[sent:])
            client.wait_until_processed(60)
            assert [margin.components["initial_margin"] for margin in client.margins()] == expected
        assert client.read("dead-letters") == []
        assert_outputs_are_those_of_the_journal(client, on_kafka)
