"""`wait_until_processed` returns only once the margins that an interim batch left out have been published."""

from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from unittest.mock import patch

from consumers.cache_writer import ShardCache
from consumers.client import Client
from consumers.errors import ServiceError
from consumers.merger import Merger
from consumers.metrics import Metrics
from consumers.sequencer import Sequencer
from consumers.timing import SYSTEM_CLOCKS, Clocks
from consumers.worker import ShardWorker
from tests.consumers.support import FUTURE, OPENING, opening_events, trade, wait_for


def test_it_waits_for_the_batch_after_an_interim_one(settings, backend):
    settings = settings.model_copy(update={"clock": "wall", "update_lag_seconds": 3600})
    common = (settings, Metrics(), Clocks(lambda: OPENING + timedelta(minutes=1), SYSTEM_CLOCKS.monotonic))
    with ExitStack() as stack:
        client = stack.enter_context(Client(settings))
        sequencer = stack.enter_context(closing(Sequencer(backend.log, *common)))
        workers = [
            stack.enter_context(
                closing(ShardWorker(shard, backend.log, ShardCache(shard, backend.redis, *common), *common))
            )
            for shard in range(settings.shards)
        ]

        def is_processed():
            for role in (sequencer, *workers):
                role.step(0.05)
            with suppress(ServiceError):
                client.wait_until_processed(0)
                return True
            return False

        def requirement():
            return next(each.requirement for each in client.margins() if each.account == "A")

        client.send([*opening_events(["A"]), trade("t-1", OPENING, "A")])
        wait_for(is_processed)
        of_one_lot = requirement()

        with patch.object(Merger, "backlog", return_value=1):  # as if more input were waiting
            client.send([trade("t-2", OPENING, "A")])
            wait_for(lambda: is_processed() or client.positions("A") == {FUTURE: 2})
            assert requirement() == of_one_lot > 0
            assert not any(is_processed() for _ in range(5))

        wait_for(is_processed)
        assert requirement() == 2 * of_one_lot
