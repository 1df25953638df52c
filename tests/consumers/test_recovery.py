"""The real sequencer and worker, stepped by hand on real servers. Closing one without saving is a crash."""

from contextlib import ExitStack, closing
from datetime import timedelta
from decimal import Decimal

import pytest

from consumers.cache import Keys
from consumers.cache_writer import ShardCache
from consumers.client import Client
from consumers.errors import FencedError, LogGapError, ServiceError
from consumers.formats import Progress, ShardSnapshot, pack
from consumers.log import Message, Partition
from consumers.metrics import Metrics
from consumers.recovery import committed_progress
from consumers.sequencer import Sequencer
from consumers.service import Service
from consumers.timing import Clocks
from consumers.worker import ShardWorker
from engine import Engine
from tests.consumers.support import (
    DAY,
    FUTURE,
    OPENING,
    assert_example_day,
    assert_outputs_are_those_of_the_journal,
    event,
    fetch,
    journal_batches,
    opening_events,
    trade,
    wait_for,
)

embedded_only = pytest.mark.parametrize("settings", ["embedded"], indirect=True)
kafka_only = pytest.mark.parametrize(
    "settings", [pytest.param("on_kafka", marks=pytest.mark.kafka)], indirect=True
)


class Rig:
    """A sequencer and all workers, on clocks that move only when the test moves them."""

    def __init__(self, settings, backend, client):
        self.settings, self.backend, self.client = settings, backend, client
        self.now, self.seconds = OPENING, 0
        self.clocks = Clocks(lambda: self.now, lambda: self.seconds)
        self.metrics = Metrics()
        self.tasks = []
        self.resources = ExitStack()

    def cache(self, shard):
        return ShardCache(shard, self.backend.redis, self.settings, self.metrics, self.clocks)

    def start(self):
        common = (self.settings, self.metrics, self.clocks)
        self.tasks = [self.resources.enter_context(closing(Sequencer(self.backend.log, *common)))]
        for shard in range(self.settings.shards):
            worker = ShardWorker(shard, self.backend.log, self.cache(shard), *common)
            self.tasks.append(self.resources.enter_context(closing(worker)))

    def restart(self):
        self.resources.close()
        self.start()

    def process(self, events=(), after_seconds=0):
        self.client.send(events)
        self.advance(after_seconds)
        wait_for(self._step)

    def advance(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.seconds += max(0, seconds)

    def _step(self):
        for task in self.tasks:
            task.step(0.01)
        try:
            self.client.wait_until_processed(0)
        except ServiceError:
            return False
        return True


@pytest.fixture
def rig(settings, backend):
    with Client(settings) as client:
        made = Rig(settings, backend, client)
        with made.resources:
            made.start()
            yield made


def test_the_duplicate_check_outlives_the_sequencer(rig):
    first, second = trade("first", OPENING), trade("second", OPENING, quantity=2)
    rig.process([*opening_events(), first])
    rig.tasks[0].save()
    rig.process([second])  # known only from the changelog
    rig.restart()
    rig.process([first, second, trade("first", OPENING, quantity=50), trade("third", OPENING, quantity=4)])
    assert rig.client.positions("FUT-1") == {FUTURE: 7}
    assert [letter.field for letter in rig.client.read("dead-letters")] == ["id"]
    journal = [batch for shard in range(2) for batch in journal_batches(rig.settings, shard)]
    trades = [entry.event.id for batch in journal for entry in batch.entries if entry.event.type == "trade"]
    assert trades == ["first", "second", "third"]


@kafka_only
def test_a_wiped_redis_is_rebuilt_from_the_snapshot_and_the_journal(rig):
    rig.process(DAY[:19])
    for task in rig.tasks:
        task.save()
    for shard in range(2):
        rig.backend.log.trim(Partition("journal", shard), committed_progress(rig.backend.log, shard).offset)
    rig.process(DAY[19:21])
    before = (rig.client.margins(), rig.client.open_calls(), rig.client.positions("FUT-1"))
    assert [call.amount for call in before[1]] == [Decimal("3393.52")]
    rig.backend.redis.flushall()
    rig.restart()
    assert (rig.client.margins(), rig.client.open_calls(), rig.client.positions("FUT-1")) == before
    rig.process(DAY[21:])
    assert_example_day(rig.client)


@kafka_only
def test_running_workers_notice_a_wiped_redis(rig):
    rig.process(DAY)
    rig.backend.redis.flushall()
    with pytest.raises(ServiceError, match="does not hold every shard"):
        rig.client.margins()
    for _ in range(2):
        rig.advance(1)
        for task in rig.tasks:
            task.step(0)
    assert_example_day(rig.client)


@embedded_only
def test_recovery_starts_from_the_checkpoint(rig):
    rig.process(DAY[:21])
    rig.process(after_seconds=rig.settings.checkpoint_seconds)
    for shard in range(2):
        rig.backend.log.trim(Partition("journal", shard), committed_progress(rig.backend.log, shard).offset)
    rig.restart()
    rig.process(DAY[21:])
    assert_example_day(rig.client)


@embedded_only
@pytest.mark.parametrize("fault", ["ahead", "of another log", "damaged"])
def test_a_checkpoint_that_the_log_does_not_bear_out_is_ignored(rig, fault):
    rig.process(DAY[:21])
    for shard in range(2):
        real = committed_progress(rig.backend.log, shard)
        lineage = "other" if fault == "of another log" else real.lineage
        progress = Progress(lineage, real.epoch, real.offset, real.sequence + (fault == "ahead"))
        raw = pack(ShardSnapshot(progress, Engine(shard, 2).snapshot()))
        rig.backend.redis.set(
            Keys(rig.settings.prefix).checkpoint(shard), raw[:9] if fault == "damaged" else raw
        )
    rig.restart()
    rig.process(DAY[21:])
    assert_example_day(rig.client)


def test_former_owners_can_write_neither_log_nor_redis(rig):
    rig.process(DAY[:20])
    sequencer, *workers = rig.tasks
    old_progress = committed_progress(rig.backend.log, 0)
    rig.start()
    rig.process(DAY[20:])
    for former in (sequencer, *workers):
        with pytest.raises(FencedError):
            wait_for(lambda former=former: former.step(0.05))
    with pytest.raises(FencedError):
        rig.cache(0).update(Engine(0, 2), old_progress)
    assert_example_day(rig.client)
    assert_outputs_are_those_of_the_journal(rig.client, rig.settings)


def test_a_journal_cut_short_stops_the_service(rig):
    rig.process(DAY[:20])
    rig.process(DAY[20:])
    rig.resources.close()
    rig.backend.log.trim(Partition("journal", 0), 1)
    with pytest.raises(LogGapError, match="journal/0"), Service(rig.settings, ["worker"]) as service:  # noqa: PT012
        wait_for(lambda: fetch(service.http_port, "/healthz")[0] == 503)
        assert fetch(service.http_port, "/readyz")[0] == 503


@embedded_only
def test_a_journal_record_out_of_sequence_stops_the_worker(rig):
    rig.process(DAY)
    ((_, fields),) = rig.backend.redis.xrange(rig.backend.log.key(Partition("journal", 0)), count=1)
    rig.backend.log.writer(None).commit([Message("journal", fields[b"value"], 0)])
    with pytest.raises(LogGapError, match="is journal record 1 where"):
        rig.tasks[1].step(0.05)


@kafka_only
def test_an_instant_larger_than_a_kafka_message_is_journalled(rig):
    padded = [trade(f"t-{number}", OPENING) + b" " * 100_000 for number in range(30)]
    rig.process(opening_events() + padded)
    assert rig.client.positions("FUT-1") == {FUTURE: 30}


@embedded_only
def test_the_wall_clock_brings_a_cesm_mark_with_no_event_and_never_goes_back(rig):
    rig.settings = rig.settings.model_copy(update={"clock": "wall"})
    rig.restart()
    at = OPENING + timedelta(minutes=63)
    fields = {"account": "SPOT-1", "instrument": "IT-POWER", "side": "buy", "quantity": "1", "price": "50"}
    rig.process([*opening_events(), event("trade", "spot", at, **fields)], after_seconds=63 * 60)

    def spot():
        return next(margin for margin in rig.client.margins() if margin.account == "SPOT-1")

    assert spot().components["cesm"] == 0
    rig.process(after_seconds=8 * 60)
    mark = OPENING + timedelta(minutes=70)
    assert (spot().components["cesm"], spot().time) == (Decimal("50.00"), mark)
    latest = rig.now
    rig.process([trade("after-the-clock-was-set-back", at)], after_seconds=-3600)
    assert [shard.time for shard in rig.client.shards()] == [latest, latest]
