"""The log in memory, with Kafka's ways: open transactions, markers that take up offsets, and fencing."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from consumers.errors import FencedError, LogGapError
from consumers.log import Partition, Record, Run


@dataclass(eq=False)
class Transaction:
    state: str = "open"
    partitions: list = field(default_factory=list)


class MemoryLog:
    """A trim only hides records, so that `ever_committed` can still show them to an oracle."""

    def __init__(self, chance, *, fencing=True):
        self.chance = chance
        self.fencing = fencing
        self.counts = {}
        self.slots = defaultdict(list)  # (transaction, value), where a marker has no value
        self.starts = defaultdict(int)
        self.owners = {}

    def prepare(self, topics):
        for topic in topics:
            self.counts.setdefault(topic.name, topic.partitions or 1)

    def partitions(self, topic):
        return [Partition(topic, number) for number in range(self.counts[topic])]

    def start(self, partition):
        return self.starts[partition]

    def ends(self, partitions, *, settled=False):
        return {each: self._settled_end(each) if settled else len(self.slots[each]) for each in partitions}

    def trim(self, partition, before):
        assert before <= len(self.slots[partition])
        self.starts[partition] = max(self.starts[partition], before)

    def reader(self, *, gathers=False):
        return MemoryReader(self)

    def writer(self, name):
        writer = MemoryWriter(self, name)
        if name:
            if (former := self.owners.get(name)) and former.transaction:
                self.decide(former.transaction, "aborted")
            self.owners[name] = writer
        return writer

    def begin(self, messages):
        transaction = Transaction()
        for message in messages:
            number = message.partition
            if number is None:
                number = zlib.crc32((message.key or "").encode()) % self.counts[message.topic]
            partition = Partition(message.topic, number)
            self.slots[partition].append((transaction, message.value))
            if partition not in transaction.partitions:
                transaction.partitions.append(partition)
        return transaction

    def decide(self, transaction, state):
        if transaction.state == "open":
            transaction.state = state
            for partition in transaction.partitions:
                self.slots[partition].append((transaction, None))

    def ever_committed(self, topic):
        return [
            Record(partition, offset, value)
            for partition in self.partitions(topic)
            for offset, (transaction, value) in enumerate(self.slots[partition])
            if transaction.state == "committed" and value is not None
        ]

    def _settled_end(self, partition):
        slots = self.slots[partition]
        return next((offset for offset, (each, _) in enumerate(slots) if each.state == "open"), len(slots))


class MemoryWriter:
    def __init__(self, log, name):
        self.log, self.name = log, name
        self.transaction = None

    def commit(self, messages):
        self.begin(messages)
        self.end()

    def begin(self, messages):
        if self.name and self.log.fencing and self.log.owners[self.name] is not self:
            raise FencedError(f"{self.name} has a later owner")
        self.transaction = self.log.begin(messages)

    def end(self):
        self.log.decide(self.transaction, "committed")
        if self.transaction.state != "committed":
            raise FencedError(f"the transaction of {self.name} was aborted")

    def close(self):
        """As for a killed process, what is open stays open."""


class MemoryReader:
    """Returns a random share of what it could, from partitions in random order."""

    def __init__(self, log):
        self.log = log
        self.positions = {}

    def follow(self, partition, offset):
        self.positions[partition] = offset

    def unfollow(self, partition):
        del self.positions[partition]

    def position(self, partition):
        return self.positions[partition]

    def poll(self, limit, timeout_seconds):
        chance, records = self.log.chance, []
        for partition in chance.sample(list(self.positions), len(self.positions)):
            records += self._read(partition, chance.randint(1, limit), is_patient=timeout_seconds > 0)
        return records

    def poll_runs(self, limit, timeout_seconds):
        stretches = groupby(self.poll(limit, timeout_seconds), lambda record: record.partition)
        columns = ((partition, *zip(*records, strict=True)) for partition, records in stretches)
        return [Run(partition, list(offsets), list(values)) for partition, _, offsets, values in columns]

    def close(self):
        self.positions.clear()

    def _read(self, partition, limit, is_patient):
        """A reader that waits outlasts an open transaction, which the broker then aborts."""
        slots, offset, records = self.log.slots[partition], self.positions[partition], []
        if not self.log.start(partition) <= offset <= len(slots):
            raise LogGapError(f"{partition}: offset {offset} is not in the log")
        while offset < len(slots) and len(records) < limit:
            transaction, value = slots[offset]
            if transaction.state == "open" and not is_patient:
                break
            self.log.decide(transaction, "aborted")
            if transaction.state == "committed" and value is not None:
                records.append(Record(partition, offset, value))
            offset += 1
        self.positions[partition] = offset
        return records
