"""When the sequencer lets margin updates wait, and when it has them published."""

from datetime import timedelta

import pytest

from consumers.journal import read_record
from engine.batch import InterimBatch
from tests.consumers.support import OPENING, market, opening_events
from tests.simulation.rig import Rig


def loaded(redis, **settings):
    """Its sequencer finds 40 events waiting, and takes some 10 at a time."""
    rig = Rig(redis, **{"clock": "wall", "batch_events": 10, **settings})
    rig.now = OPENING + timedelta(minutes=1)
    for _ in range(3):
        rig.process(opening_events(["A"]))
    rig.send(market(["A"], 40)[0])
    return rig, len(rig.log.ever_committed("journal"))


def interim_flags(rig, start):
    records = enumerate(rig.log.ever_committed("journal"))
    return [
        isinstance(read_record(record, at).batches[0], InterimBatch) for at, record in records if at >= start
    ]


@pytest.mark.parametrize(
    ("settings", "seconds_a_step", "expected"),
    [
        ({}, 0, [True, True, True, True, False]),
        ({}, 0.3, [True, False, True, False, False]),
        ({"update_lag_seconds": 0}, 0, [False] * 5),
        ({"clock": "event"}, 0, [False] * 5),
    ],
)
def test_updates_wait_only_while_input_does_and_within_the_lag(redis, settings, seconds_a_step, expected):
    rig, start = loaded(redis, **settings)
    while len(interim_flags(rig, start)) < 5:
        rig.now += timedelta(seconds=seconds_a_step)
        rig.sequencer.step(0)
    assert interim_flags(rig, start) == expected


def test_a_sequencer_that_takes_over_has_the_updates_published_with_no_more_input(redis):
    rig, start = loaded(redis, merge_wait_seconds=0)
    rig.sequencer._merger.backlog = lambda: 1  # as if a producer had left a transaction open
    for _ in range(8):
        rig.sequencer.step(0)
    assert all(interim_flags(rig, start))
    before = len(interim_flags(rig, start))
    rig.start()
    rig.process()
    assert interim_flags(rig, start + before) == [False]
