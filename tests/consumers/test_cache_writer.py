"""A worker's writes to a real Redis, which is as slow as each test makes it."""

import threading
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest
from hiredis import pack_command
from redis import ResponseError

from consumers.cache import CacheReader, Keys
from consumers.cache_link import Link
from consumers.cache_writer import ShardCache, _set_fields, _set_positions
from consumers.embedded import EmbeddedRedis, connect
from consumers.errors import FencedError
from consumers.formats import Progress, ShardSnapshot
from consumers.metrics import Metrics
from consumers.redis_wire import to_wire
from consumers.settings import Settings
from consumers.timing import Clocks
from engine import Batch, Engine, Entry
from schemas.codec import decode_event
from schemas.outputs import Margin, MarginCall
from tests.consumers.support import FUTURE, OPENING, event, market, opening_events, trade, wait_for
from tests.simulation.points import WatchedRedis

KEYS = Keys("margin")
ACCOUNTS = ["A", "B", "Ż"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    embedded = EmbeddedRedis(tmp_path_factory.mktemp("cache"), durable=False)
    with closing(embedded), closing(connect(embedded.url)) as client:
        embedded.ensure_running()
        yield client


@pytest.fixture
def redis(server):
    server.flushall()
    return server


class Shard:
    """An engine and its cache, called as a worker calls them. `before_write` runs inside each write."""

    def __init__(self, redis, **options):
        self.seconds, self.write_seconds, self.before_write = 0.0, 0.0, lambda: None
        self.engine, self.progress = Engine(), Progress("lineage", epoch=1)
        self.reader, self.metrics = CacheReader(redis, "margin"), Metrics()
        watched = WatchedRedis(redis, self._reach, lambda: False)
        clocks = Clocks(lambda: OPENING, lambda: self.seconds)
        self._apply(opening_events(ACCOUNTS))
        self.cache = ShardCache(0, watched, Settings(shards=1), self.metrics, clocks, **options)
        self.wait(0)

    def _reach(self, point):
        if point.endswith("before"):
            self.seconds += self.write_seconds
            self.before_write()

    def _apply(self, events):
        entries = [Entry(decode_event(raw), "test") for raw in events]
        self.progress = Progress("lineage", epoch=1, sequence=self.progress.sequence + 1)
        return self.engine.apply_raw(Batch(entries[-1].event.time, entries))

    def commit(self, *events):
        outputs = self._apply(events)
        margins = [(each.key, each.json) for each in outputs if isinstance(each, Margin)]
        self.cache.hold(margins, [each for each in outputs if isinstance(each, MarginCall)])
        self.wait(0)

    def buy(self):
        self.commit(trade(f"t-{self.progress.sequence}", OPENING, "A"))

    def wait(self, seconds):
        self.seconds += seconds
        self.cache.update(self.engine, self.progress)

    def bought(self):
        return self.reader.positions("A").get(FUTURE, 0)

    def figures(self, source):
        names = sorted(self.engine.accounts())
        margins = source.margins() if source is self.reader else list(map(source.margin, names))
        return (
            margins,
            {call.account: call for call in source.open_calls()},
            list(map(source.positions, names)),
        )


def test_a_change_after_a_quiet_spell_is_written_at_once_and_a_held_one_when_due(redis):
    shard = Shard(redis)
    shard.write_seconds = 0.001
    shard.buy()
    shard.buy()
    assert (shard.bought(), shard.cache.patience(1)) == (1, pytest.approx(0.02))
    shard.wait(0.019)
    assert shard.bought() == 1
    shard.wait(0.002)
    assert (shard.bought(), shard.cache.patience(1)) == (2, 1)


def test_under_load_writes_are_half_a_second_apart_and_the_last_follows_a_lull(redis):
    shard, shown = Shard(redis), []
    shard.write_seconds = 1 / 16
    for _ in range(17):
        shard.buy()
        shown.append(shard.bought())
        shard.seconds += 1 / 16
    assert shown == [1] * 7 + [8] * 7 + [15] * 3
    shard.wait(0.04)
    assert shard.bought() == 17


@pytest.mark.parametrize("seed", range(4))
def test_redis_shows_the_engine_as_it_was_at_the_sequence_in_the_status(redis, seed):
    shard, random = Shard(redis), Random(seed)
    history, shown = {1: shard.figures(shard.engine)}, set()
    for raw in market(ACCOUNTS, 120)[0]:
        shard.write_seconds = random.choice([0, 0.002, 0.05])
        shard.commit(raw)
        history[shard.progress.sequence] = shard.figures(shard.engine)
        shard.wait(random.choice([0, 0.01, 0.06]))
        if random.random() < 0.1:
            shard.cache.write_checkpoint(ShardSnapshot(shard.progress, b"engine"))
        shown.add(sequence := shard.reader.statuses()[0].sequence)
        assert shard.figures(shard.reader) == history[sequence]
    assert 5 < len(shown) < 100
    assert any(calls for _, calls, _ in history.values())
    shard.cache.flush(shard.engine, shard.progress)
    assert shard.figures(shard.reader) == shard.figures(shard.engine)


def test_acknowledging_a_closed_call_leaves_the_open_one(redis):
    shard = Shard(redis)
    for number, balance in enumerate(["0", "20000", "0"]):
        at = OPENING + timedelta(seconds=number)
        collateral = event("collateral", f"c-{number}", at, account="A", currency="EUR", balance=balance)
        shard.commit(*([] if number else [trade("t", at, "A")]), collateral)
    shard.commit(event("call_acknowledgement", "seen", at, account="A", call_id="A-20240206-1", by="desk"))
    assert [call.call_id for call in shard.reader.open_calls()] == ["A-20240206-2"]


def test_a_worker_goes_on_while_redis_is_slow_and_learns_of_a_failure_later(redis):
    shard, answering = Shard(redis, in_background=True), threading.Event()
    with closing(shard.cache):
        shard.before_write = lambda: answering.wait(30)
        for _ in range(3):
            shard.buy()
        assert shard.bought() == 0
        redis.flushall()
        answering.set()
        wait_for(lambda: shard.wait(1) or shard.reader.statuses())
        assert shard.bought() == 3
        assert shard.metrics.registry.get_sample_value("margin_cache_failures_total") == 1


@pytest.mark.parametrize("in_background", [False, True])
def test_an_owner_that_is_superseded_in_mid_write_changes_nothing(redis, in_background):
    shard = Shard(redis, in_background=in_background)
    shard.before_write = lambda: Link(0, redis, KEYS.status(0)).write(Progress("lineage", epoch=2), [])
    with closing(shard.cache), pytest.raises(FencedError):  # noqa: PT012
        shard.buy()
        shard.cache.flush(shard.engine, shard.progress)
    assert shard.bought() == 0


def test_a_command_that_redis_refuses_is_an_error(redis):
    redis.set("text", "1")
    link = Link(0, redis, KEYS.status(0))
    for refused in (("HSET", "text", "name", "1"), ("HSET", "too few")):
        with pytest.raises(ResponseError):
            link.write(Progress("lineage", epoch=1), [refused])
        assert redis.get("text") == b"1"


def test_commands_leave_what_plain_dictionaries_hold(redis):
    random, names = Random(1), ["0", "%b", "żółć", "a b", "$1", "x" * 200]
    link = Link(0, redis, KEYS.status(0))
    positions, values = {name: {} for name in names}, {}
    for _ in range(50):
        moves = []
        for account in random.choices(names, k=4):
            moved = random.sample(names, random.randint(0, 5))
            nets = {name: random.choice(["0", "-1", "0.5", "10"]) for name in moved}
            moves.append((account, [text for pair in nets.items() for text in pair]))
            positions[account] |= nets
        fields = {
            f"ł{random.randrange(300)}": random.randbytes(size) for size in range(random.randrange(250))
        }
        values |= fields
        link.write(Progress("lineage", epoch=1), [*_set_positions("p:", moves), *_set_fields("v", fields)])
        assert redis.hgetall("v") == {name.encode(): value for name, value in values.items()}
        for account, nets in positions.items():
            held = {name.encode(): net.encode() for name, net in nets.items() if Decimal(net)}
            assert redis.hgetall(f"p:{account}") == held


def test_the_wire_format_is_that_of_the_client():
    random, sizes = Random(1), [0, 1, 9, 10, 15, 16, 31, 32, 99, 100, 255, 256, 65_535, 65_536, 1_000_000]
    strings = [each for size in sizes for each in ("x" * size, "ż" * size, random.randbytes(size))]
    cases = [[tuple(random.sample(strings, len(strings)))], [("PING",)] * 65_536, []]
    cases += [[("",) * size] * 16 for size in sizes[1:-1]]
    for commands in cases:
        assert bytes(to_wire(commands)) == b"".join(map(pack_command, commands))
