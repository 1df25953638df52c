"""The real sequencer and one worker on the log in memory, with no faults."""

import json
import random
import uuid

from consumers.cache_writer import ShardCache
from consumers.journal import read_record
from consumers.log import Message
from consumers.metrics import Metrics
from consumers.sequencer import Sequencer
from consumers.settings import Settings
from consumers.timing import Clocks
from consumers.topics import all_topics
from consumers.worker import ShardWorker
from schemas.codec import decode_output
from tests.consumers.support import OPENING
from tests.simulation.memory_log import MemoryLog
from tests.simulation.world import TOPIC_BY_TYPE


class _WholeReads(random.Random):
    def randint(self, low, high):
        return high


class Rig:
    def __init__(self, redis, **settings):
        self.redis, self.now = redis, OPENING
        self.settings = Settings(**{"prefix": uuid.uuid4().hex, "shards": 1, "clock": "event", **settings})
        self.log = MemoryLog(_WholeReads(0))
        self.log.prepare(all_topics(1))
        self.start()

    def start(self):
        common = (self.settings, Metrics(), Clocks(lambda: self.now, lambda: self.now.timestamp()))
        self.sequencer = Sequencer(self.log, *common)
        self.worker = ShardWorker(0, self.log, ShardCache(0, self.redis, *common), *common)

    def send(self, lines):
        self.log.writer(None).commit(
            [Message(TOPIC_BY_TYPE[json.loads(line)["type"]], line) for line in lines]
        )

    def process(self, lines=()):
        self.send(lines)
        for _ in range(4):
            self.sequencer.step(0)
            self.worker.step(0)

    def outputs(self, topic):
        return [decode_output(record.value) for record in self.log.ever_committed(topic)]

    def journal(self):
        """The ids of all events ever journalled, in order."""
        records = [read_record(each, index) for index, each in enumerate(self.log.ever_committed("journal"))]
        return [entry.event.id for each in records for batch in each.batches for entry in batch.entries]
