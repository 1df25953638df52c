"""Old records go, those still needed stay, and any other loss is a loud stop."""

from datetime import timedelta

import pytest

from consumers.cache import CacheReader
from consumers.delivery.outbox import Entry
from consumers.errors import LogGapError
from consumers.formats import to_chunks
from consumers.log import Message, Partition
from consumers.recovery import committed_progress, retained_history
from tests.consumers.support import FUTURE, OPENING, event, opening_events, trade
from tests.simulation.rig import Rig

JOURNAL, TRADES, CALLS = Partition("journal"), Partition("trades"), Partition("margin-calls")


def run_days(rig, days, *, moves_wall_clock=True):
    """A trade a day, a call issued or met each day, and a restart and a snapshot each day."""
    rig.process(opening_events())
    for day in range(1, days + 1):
        at = OPENING + timedelta(days=day, hours=4)
        rig.now = at if moves_wall_clock else rig.now + timedelta(seconds=1)
        balance = {"account": "FUT-1", "currency": "EUR", "balance": str(day % 2 * 1_000_000)}
        rig.start()
        rig.process([trade(f"t-{day}", at), event("collateral", f"c-{day}", at, **balance)])
        rig.sequencer.save()
        rig.worker.save()


def kept(rig, partition):
    first = rig.log.start(partition)
    return [record for record in rig.log.ever_committed(partition.topic) if record.offset >= first]


def history(rig):
    return retained_history(rig.log, 0, 1, committed_progress(rig.log, 0))


@pytest.mark.parametrize("days", [10, 30])
def test_the_log_stays_the_same_size_and_can_be_replayed_from_its_base(redis, days):
    rig = Rig(redis, retention_days=4)
    run_days(rig, days)
    assert [len(kept(rig, each)) for each in (JOURNAL, TRADES, Partition("shard-bases"))] == [4, 4, 5]
    assert 0 < len(kept(rig, CALLS)) < len(rig.outputs("margin-calls"))
    engine, _, steps = history(rig)
    assert (engine.positions("FUT-1"), len(list(steps))) == ({FUTURE: days - 4}, 4)
    redis.delete(*redis.keys(f"{rig.settings.prefix}:*"))
    rig.start()
    assert CacheReader(redis, rig.settings.prefix).positions("FUT-1") == {FUTURE: days}


def test_a_fast_replay_makes_nothing_old(redis):
    rig = Rig(redis, retention_days=4)
    run_days(rig, 10, moves_wall_clock=False)
    assert [rig.log.start(each) for each in (JOURNAL, TRADES, CALLS)] == [0, 0, 0]
    assert history(rig).start.sequence == 0


def test_twice_the_desks_window_is_kept_whatever_the_setting(redis):
    rig = Rig(redis, retention_days=1, desk={"history_hours": 48})
    run_days(rig, 10)
    assert len(kept(rig, JOURNAL)) == 4


def test_on_kafka_only_the_journal_is_trimmed(redis):
    rig = Rig(redis, retention_days=4, kafka={"bootstrap": "unused"})
    run_days(rig, 10)
    assert [rig.log.start(each) > 0 for each in (JOURNAL, TRADES, CALLS)] == [True, False, False]


def test_calls_stay_until_the_dispatcher_has_read_them(redis):
    rig = Rig(redis, retention_days=4)
    entry = Entry(offsets=[("margin-calls", 0, 1)])
    rig.log.writer("dispatcher").commit([Message("deliveries", chunk) for chunk in to_chunks(entry)])
    run_days(rig, 10)
    assert rig.log.start(CALLS) == 1


def test_calls_stay_for_a_dispatcher_that_has_yet_to_start(redis):
    webhook = {"name": "treasury", "url": "http://127.0.0.1/unused", "secret": "whsec_" + "s" * 32}
    rig = Rig(redis, retention_days=4, webhooks=[webhook])
    run_days(rig, 10)
    assert (rig.log.start(CALLS), rig.log.start(TRADES) > 0) == (0, True)


def test_a_journal_cut_beyond_its_bases_cannot_be_audited(redis):
    rig = Rig(redis)
    run_days(rig, 2)
    rig.log.trim(JOURNAL, committed_progress(rig.log, 0).offset)
    with pytest.raises(LogGapError, match="holds no state to replay it from"):
        history(rig)


@pytest.mark.parametrize("partition", [JOURNAL, TRADES], ids=str)
def test_losing_unread_records_is_a_loud_stop(redis, partition):
    rig = Rig(redis)
    run_days(rig, 2)
    rig.send([trade("lost", rig.now)])
    if partition == JOURNAL:
        rig.sequencer.step(0)
    rig.log.trim(partition, rig.log.ends([partition])[partition])
    with pytest.raises(LogGapError, match=str(partition)):  # noqa: PT012
        rig.start()
        rig.process()
