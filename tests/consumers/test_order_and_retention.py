"""A file's order through the client, and a trimmed journal under the desk, on real servers."""

from datetime import timedelta

from consumers.client import Client
from consumers.log import Partition
from consumers.recovery import committed_progress
from desk.replica.past import Past
from tests.consumers.support import FUTURE, OPENING, opening_events, trade
from tests.consumers.test_merge import ids, merger_of, price, take
from tests.consumers.test_recovery import Rig


def test_equal_time_and_unsorted_lines_keep_their_order(settings, backend):
    later = OPENING + timedelta(seconds=1)
    with Client(settings) as client:
        client.send([trade("a", OPENING), price("b", OPENING), price("c", later), trade("d", OPENING)])
    with merger_of(backend.log) as merger:
        assert ids(take(merger, 4)) == ["a", "b", "c", "d"]


def test_the_desk_and_a_new_worker_start_from_a_trimmed_journal(settings, backend):
    with Client(settings) as client:
        rig = Rig(settings.model_copy(update={"retention_days": 3}), backend, client)
        with rig.resources:
            rig.start()
            rig.process(opening_events())
            for day in range(1, 7):
                rig.process([trade(f"t-{day}", OPENING + timedelta(days=day))], after_seconds=86400)
                for task in rig.tasks:
                    task.save()
            rig.restart()
            assert client.positions("FUT-1") == {FUTURE: 6}
    for shard in range(2):
        assert backend.log.start(Partition("journal", shard)) > 0
        until = committed_progress(backend.log, shard)
        assert Past(backend.log, shard, settings).timeline(rig.now, until, lambda: True) is not None
