"""The promise holds under seeded faults, and the simulation can tell when it does not."""

from collections import Counter

import pytest

from consumers.errors import ServiceError
from engine import Admission
from engine.admission import ADMITTED
from tests.simulation.oracle import BrokenPromiseError, simulate
from tests.simulation.points import POINTS
from tests.simulation.world import AIMS, DISTURBANCES, World

SEEDS = range(200)


@pytest.fixture(scope="module")
def hits(redis):
    """Every schedule has passed the oracle by the time that this is given.

    A schedule may end before it comes to the point it aims at, so a missed aim gets a few more of its seeds.
    """
    found = sum((simulate(seed, redis) for seed in SEEDS), Counter())
    for seed in range(SEEDS.stop, SEEDS.stop + 10 * len(AIMS)):
        if not found[AIMS[seed % len(AIMS)]]:
            found += simulate(seed, redis)
    return found


def test_a_crash_strikes_at_every_step_of_the_commit_order(hits):
    assert [point for point in POINTS if not hits["crash", point]] == []


def test_a_role_is_paused_and_superseded_at_every_step_of_the_commit_order(hits):
    assert [point for point in POINTS if not hits["pause", point]] == []


def test_every_other_fault_strikes(hits):
    kinds = [*DISTURBANCES, "redelivery", "zombie fenced", "journal trimmed", "interim batch"]
    assert [kind for kind in kinds if not hits[kind]] == []


def test_a_seed_gives_the_same_schedule_again(redis):
    def history(seed):
        world = World(seed, redis)
        world.run()
        world.wipe_redis()
        return (
            world.hits,
            {each: len(slots) for each, slots in world.log.slots.items()},
            world.chance.random(),
        )

    assert history(3) == history(3) != history(4)


def broken_promises(redis, **options):
    """Some schedules end sooner, in the service's own loud stop; only the oracle's findings are given."""
    for seed in range(40):
        try:
            simulate(seed, redis, **options)
        except BrokenPromiseError as error:
            yield str(error).partition(":")[0]
        except ServiceError:
            continue


def test_a_log_without_fencing_is_caught(redis):
    assert "outputs equal a replay of the journal" in broken_promises(redis, fencing=False)


def test_a_sequencer_without_the_duplicate_check_is_caught(redis, monkeypatch):
    monkeypatch.setattr(Admission, "admit_id", lambda *_: True)
    monkeypatch.setattr(Admission, "admit_many", lambda self, ids, *_: [ADMITTED] * len(ids))
    assert "no input is journalled twice" in broken_promises(redis)
