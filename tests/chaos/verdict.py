"""What must hold whatever failed."""

import json
from collections import Counter
from contextlib import closing

from consumers.backend import Backend
from consumers.journal import read_record
from consumers.log import Partition
from consumers.scanner import Scanner
from tests.consumers.support import FUTURE, assert_outputs_are_those_of_the_journal, stored_entries


def assert_positions(client, net):
    """Redis shows the sum of the acknowledged trades, which the sender has kept by itself."""
    expected = {account: {FUTURE: quantity} if quantity else {} for account, quantity in net.items()}
    found = {account: client.positions(account) for account in net}
    assert found == expected, f"Redis has the positions {found}, where the trades give {expected}"


def journal_entries(settings):
    """For each shard, the source and the bytes of every event in its journal."""
    with closing(Backend(settings)) as backend, closing(Scanner(backend.log)) as scanner:
        for shard in range(settings.shards):
            records = scanner.records(Partition("journal", shard), 0)
            contents = [read_record(record, index) for index, record in enumerate(records)]
            yield [
                entry for content in contents for batch in content.batches for entry in stored_entries(batch)
            ]


def assert_journalled_once(settings, acknowledged):
    """An event is in no shard twice, comes from one input record, and, if a trade, is in one shard only."""
    sources, shards = {}, Counter()
    for entries in journal_entries(settings):
        doubled = [raw for raw, times in Counter(raw for _, raw in entries).items() if times > 1]
        assert not doubled, f"{len(doubled)} events are in a shard twice, such as {doubled[0]}"
        for source, raw in entries:
            assert sources.setdefault(raw, source) == source, f"{raw} was admitted twice"
            shards[raw] += 1
    lost, unknown = set(acknowledged) - sources.keys(), sources.keys() - set(acknowledged)
    assert not lost, f"{len(lost)} acknowledged events are not in the journal, such as {min(lost)}"
    assert not unknown, f"{len(unknown)} events were never acknowledged, such as {min(unknown)}"
    for raw, found in shards.items():
        needed = {"trade": 1, "price": settings.shards}.get(json.loads(raw)["type"], found)
        assert found == needed, f"{raw} is in {found} shards, not {needed}"


def assert_nothing_lost_or_doubled(client, settings, acknowledged):
    """Return how many outputs of each topic were compared with the replay."""
    assert_journalled_once(settings, acknowledged)
    assert_outputs_are_those_of_the_journal(client, settings)
    letters = client.read("dead-letters")
    assert not letters, f"{len(letters)} valid events were refused, such as {letters[0]}"
    return {topic: len(client.read(topic)) for topic in ("margins", "margin-calls", "settlements")}
