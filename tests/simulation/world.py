"""One schedule: the real sequencer and workers, a producer and faults, all driven by one seed."""

import json
import random
import uuid
from collections import Counter, deque
from datetime import timedelta
from functools import partial

from consumers.cache_writer import ShardCache
from consumers.errors import FencedError, LogUnavailableError
from consumers.log import Message
from consumers.metrics import Metrics
from consumers.sequencer import Sequencer
from consumers.settings import Settings
from consumers.timing import Clocks
from consumers.topics import all_topics
from consumers.worker import ShardWorker
from schemas.catalog import EVENT_MODELS
from schemas.events import TOPICS
from tests.consumers.support import OPENING
from tests.simulation.memory_log import MemoryLog
from tests.simulation.points import POINTS, WatchedLog, WatchedRedis
from tests.simulation.scenario import make_scenario

SEQUENCER = "sequencer"
FAULTS = ["crash", "pause"]
AIMS = [(fault, point) for fault in FAULTS for point in POINTS]
"""Seeds take these in turn, so that rare points are struck as surely as common ones."""
DISTURBANCES = [
    "rebalance",
    "clean stop",
    "kill",
    "Redis wiped",
    "Redis saved",
    "Redis rolled back",
    "Redis down",
]
TOPIC_BY_TYPE = {kind: model.topic for (kind, _), model in EVENT_MODELS.items()}
_MOST_FAULTS_AT_POINTS = 12


class CrashError(Exception):
    """The process dies here. To the log and to Redis, a commit with an unknown outcome looks the same."""


class World:
    """A seat is the sequencer's, or a shard's number. Its last task is the owner; the others are zombies."""

    def __init__(self, seed, redis, *, fencing=True):
        self.chance = chance = random.Random(seed)
        self.redis = redis
        self._aim = AIMS[seed % len(AIMS)]
        self.settings = _settings(chance, self._aim[1])
        self.scenario = make_scenario(chance)
        self.log = MemoryLog(chance, fencing=fencing)
        self.log.counts.update(trades=chance.randint(1, 2), margins=chance.randint(1, 2))
        self.log.prepare(all_topics(self.settings.shards))
        self.now, self.seconds = OPENING, 0.0
        self.clocks = Clocks(lambda: self.now, lambda: self.seconds)
        self.metrics = Metrics()
        self.seats = {seat: [] for seat in (SEQUENCER, *range(self.settings.shards))}
        self.hits = Counter()
        self._weak_points = chance.sample(POINTS, 4)
        self._faults_left = _MOST_FAULTS_AT_POINTS
        self._unsent, self._sent, self._sending = deque(self.scenario.sendings), [], None
        self._redis_backup, self._redis_down_until = {}, 0.0

    def run(self):
        """Send everything among faults, then let the service settle with none."""
        while self._unsent or self._sending:
            self.seconds += self.chance.random()
            self.chance.choices([self._produce, self._step_any, self._disturb], [5, 12, 2])[0]()
        self._faults_left, self._redis_down_until = 0, 0.0
        for seat, tasks in self.seats.items():
            for zombie in tasks[:-1]:
                self._step(seat, zombie)
            del tasks[:-1]
        self.settle()

    def settle(self):
        """Step every seat until nothing has been read or written for a few rounds."""
        quiet_rounds = 0
        for _ in range(1000):
            before = self._progress()
            self.seconds += 1
            for seat, tasks in self.seats.items():
                self._step(seat, tasks[-1]) if tasks else self.take_over(seat)
            quiet_rounds = quiet_rounds + 1 if self._progress() == before else 0
            if quiet_rounds == 4:
                return
        raise AssertionError("the service never came to rest")

    def take_over(self, seat):
        reach = partial(self._reach, seat)
        log, common = WatchedLog(self.log, reach), (self.settings, self.metrics, self.clocks)
        tasks, place = self.seats[seat], len(self.seats[seat])
        try:
            if seat == SEQUENCER:
                task = Sequencer(log, *common)
            else:
                redis = WatchedRedis(self.redis, reach, lambda: self.seconds < self._redis_down_until)
                task = ShardWorker(seat, log, ShardCache(seat, redis, *common), *common)
        except (CrashError, FencedError, LogUnavailableError):
            tasks.clear()
        else:
            tasks.insert(place, task)  # before any that took over while this one was paused

    def wipe_redis(self):
        if keys := self._redis_keys():
            self.redis.delete(*keys)

    def _progress(self):
        """A new sequencer can read for several rounds before it has enough to write anything."""
        read = [each.position for task in self.seats[SEQUENCER] for each in task._merger._inputs.values()]
        return sum(map(len, self.log.slots.values())), read

    def _step_any(self):
        seat = self.chance.choice([SEQUENCER, *self.seats])
        tasks = self.seats[seat]
        if not tasks:
            self.take_over(seat)
        else:
            self._step(seat, tasks[-1] if self.chance.random() < 0.7 else self.chance.choice(tasks))

    def _step(self, seat, task, *, save=False):
        tasks = self.seats[seat]
        try:
            task.save() if save else task.step(0)
        except (CrashError, FencedError, LogUnavailableError) as error:
            self.hits["zombie fenced"] += isinstance(error, FencedError)
            if task in tasks:
                # With the owner gone, an idle zombie would never learn that the seat is empty.
                tasks.clear() if task is tasks[-1] else tasks.remove(task)

    def _reach(self, seat, step):
        point = f"{SEQUENCER if seat == SEQUENCER else 'worker'}: {step}"
        odds = 0.3 if point in self._weak_points else 0.003
        if point == self._aim[1] and not self.hits[self._aim] and (self._unsent or self._sending):
            fault = self._aim[0]
        elif self._faults_left and self.chance.random() < odds:
            self._faults_left -= 1
            fault = self.chance.choice(FAULTS)
        else:
            return
        self.hits[fault, point] += 1
        if fault == "crash":
            raise CrashError(point)
        self._work_on_without(seat)

    def _work_on_without(self, seat):
        """While a task is paused in mid-step, another takes its seat and the world moves on."""
        self.take_over(seat)
        for _ in range(self.chance.randint(0, 8)):
            self.seconds += 1
            self._produce()
            if tasks := self.seats[seat]:
                self._step(seat, tasks[-1], save=self.chance.random() < 0.3)

    def _produce(self):
        """Open a transaction or decide the open one. What is aborted is sent again, as is some else."""
        if self._sending:
            (transaction, sending), self._sending = self._sending, None
            self.log.decide(transaction, "aborted" if self.chance.random() < 0.1 else "committed")
            if transaction.state == "committed":
                self._sent.append(sending)
            else:
                self._unsent.appendleft(sending)
        elif self._unsent:
            is_repeat = bool(self._sent) and self.chance.random() < 0.15
            self.hits["redelivery"] += is_repeat
            at, lines = sending = self.chance.choice(self._sent) if is_repeat else self._unsent.popleft()
            self.now = max(self.now, at + timedelta(seconds=1))
            self._sending = self.log.begin(map(self._message, lines)), sending

    def _message(self, line):
        topic = TOPIC_BY_TYPE[json.loads(line)["type"]] if self.chance.random() < 0.9 else TOPICS[0]
        return Message(topic, line, self.chance.randrange(self.log.counts[topic]))

    def _disturb(self):
        seat = self.chance.choice(list(self.seats))
        kind = self.chance.choice(DISTURBANCES)
        self.hits[kind] += 1
        match kind:
            case "rebalance":
                self.take_over(seat)
            case "clean stop" | "kill":
                if kind == "clean stop" and self.seats[seat]:
                    self._step(seat, self.seats[seat][-1], save=True)
                self.seats[seat].clear()
            case "Redis wiped":
                self.wipe_redis()
            case "Redis saved":
                self._redis_backup = {key: self.redis.dump(key) for key in self._redis_keys()}
            case "Redis rolled back":
                self.wipe_redis()
                for key, value in self._redis_backup.items():
                    self.redis.restore(key, 0, value)
            case "Redis down":
                self._redis_down_until = self.seconds + self.chance.randint(1, 8)

    def _redis_keys(self):
        return self.redis.keys(f"{self.settings.prefix}:*")


def _settings(chance, aim):
    needs_snapshots = any(word in aim for word in ("snapshot", "base", "trim"))
    return Settings(
        prefix=f"simulation-{uuid.uuid4().hex[:8]}",
        clock=chance.choice(["event", "wall"]),
        shards=chance.randint(1, 3),
        batch_events=chance.choice([4, 12, 5000]),
        tick_seconds=20,
        update_lag_seconds=30,
        merge_wait_seconds=chance.choice([0, 5]),
        checkpoint_seconds=chance.choice([1, 5]),
        snapshot_seconds=2 if needs_snapshots else chance.choice([4, 12, 300]),
        retention_days=0.1 if needs_snapshots else chance.choice([0.1, 30]),
        desk={"history_hours": 1},
    )
