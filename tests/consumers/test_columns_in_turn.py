"""The sequencer's work in bulk, held to plain versions that take one event at a time."""

import json
import math
from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np
import pytest

from consumers.journal import read_record
from consumers.lead import Lead
from consumers.log import Message
from consumers.metrics import Metrics
from consumers.sequencer import Sequencer
from consumers.settings import Settings
from consumers.timing import Clocks
from consumers.topics import all_topics
from consumers.turns import Turns
from engine import Admission, Directory, Entry
from schemas.codec import InvalidEvent, decode_event, encode
from schemas.outputs import DeadLetter
from tests.consumers.support import stored_entries
from tests.simulation.memory_log import MemoryLog
from tests.support.spellings import spelt

START = datetime(2024, 2, 6, 8, tzinfo=UTC)
SHARDS = 3


def plain_order(queues, limit, engine_time, lead, held):
    """The queue and place of each event released. It stops when one of the `held` queues runs out."""
    waiting = [list(enumerate(queue)) for queue in queues]
    firsts = [next((time for time in queue if time > -math.inf), math.inf) for queue in queues]
    clock = min(firsts) if engine_time is None else engine_time
    at_once = math.nextafter(clock, math.inf) if engine_time is None else -math.inf

    def turn(queue):
        time, *behind = (time for _, time in queue)
        if lead is None or time <= max(clock, lead.horizon(clock)):
            return time
        witnesses = behind[:3] + behind[-1:]
        return at_once if any(-math.inf < each < time - lead.seconds for each in witnesses) else time

    turns, released, is_held = {number: turn(queue) for number, queue in enumerate(waiting)}, [], False
    while turns and len(released) < limit and not is_held:
        number = min(turns, key=lambda each: (turns[each], each))
        clock = max(clock, turns.pop(number))
        released.append((number, *waiting[number].pop(0)))
        if waiting[number]:
            turns[number] = turn(waiting[number])
        is_held = not waiting[number] and number in held
    last = released[-1][2]
    if (is_held or turns) and [time for *_, time in released] != [last] * limit:
        while released and released[-1][2] == last:
            released.pop()
    return [(number, place) for number, place, _ in released]


def test_turns_are_those_of_a_plain_merge():
    random, now = Random(1), START.timestamp()
    clocks = Clocks(lambda: START)
    wall, by_event = Settings(wall_lead_seconds=10), Settings(clock="event", event_lead_days=10 / 86400)
    leads = [None, Lead(wall, clocks), Lead(by_event, clocks)]
    for _ in range(3_000):
        times = [now + each for each in random.sample([-math.inf, -20, 0, 1, 2, 10, 11, 12, 21, 40], 4)]
        queues = [random.choices(times, k=random.randint(1, 9)) for _ in range(random.randint(1, 4))]
        rule = random.randint(1, 25), random.choice([None, now - 30, now, now + 15]), random.choice(leads)
        held = {number for number in range(4) if random.random() < 0.3}
        turns, emptied = Turns([np.array(queue) for queue in queues], *rule), -1
        while emptied is not None and emptied not in held:
            emptied = turns.take_until_one_is_empty()
        if emptied in held or turns.has_more:
            turns.put_back_last_instant()
        counts, order = turns.result()
        leaving = [(number, place) for number, count in enumerate(counts) for place in range(count)]
        assert [leaving[each] for each in order] == plain_order(queues, *rule, held)


def some_event(random, now):
    """Ids recur, with the same content in another spelling or with other content."""
    number = random.randrange(400)
    own = Random(f"{number}/{random.random() < 0.1}")
    hours = own.choice([0, 0, 0, 0, 0.5, 1.5, 3, -2, -9])
    time = (now if random.random() < 0.5 else START + timedelta(hours=number // 20)) + timedelta(hours=hours)
    account, price = f"A{own.randrange(12)}", own.choice(["-0.5", "40.0", "1." + "3" * 17])
    price += random.choice(["", "0"])
    deal = {"account": account, "instrument": "F", "price": price}
    fields = own.choice(
        [
            *[{"type": "trade", **deal, "side": "buy", "quantity": random.choice(["2", "2.0", 2])}] * 4,
            {"type": "trade", **deal, "side": "buy", "quantity": "0"},
            {"type": "price", "instrument": "F", "kind": "intraday", "price": price},
            {"type": "collateral", "account": account, "currency": "EUR", "balance": "1"},
            {"type": "account", "account": account, "member": account, "house": "ecc", "currency": "EUR"},
        ]
    )
    return spelt(random, {"id": f"e{number}", "time": time.isoformat(), **fields})


class PlainSequencer:
    def __init__(self, settings, clocks):
        self.lead, self.is_wall = Lead(settings, clocks), settings.clock == "wall"
        self.admission = Admission(timedelta(days=settings.duplicate_window_days))
        self.directory, self.clock = Directory(SHARDS), None
        self.journals, self.letters = [[] for _ in range(SHARDS)], []

    def take(self, source, raw, now):
        self.clock = now if self.is_wall else self.clock
        try:
            event = decode_event(raw)
            if fault := self.lead.fault(event.time.timestamp(), self.clock and self.clock.timestamp()):
                raise fault
        except InvalidEvent as invalid:
            self.letters.append(encode(DeadLetter.of_raw(raw, source, invalid, self.clock)))
            return
        time = now if self.is_wall else max(self.clock or event.time, event.time)
        verdict = self.admission.admit(Entry(event, source), time)
        if isinstance(verdict, DeadLetter):
            self.letters.append(encode(verdict))
        elif verdict is not None:
            self.clock, shard = time, self.directory.route(event)
            for journal in self.journals if shard is None else [self.journals[shard]]:
                journal.append((time.isoformat(), source, raw))


def journals_in(log):
    journals = [[] for _ in range(SHARDS)]
    for shard, journal in enumerate(journals):
        records = [record for record in log.ever_committed("journal") if record.partition.number == shard]
        batches = [batch for at, record in enumerate(records) for batch in read_record(record, at).batches]
        journal += [(batch.time.isoformat(), *entry) for batch in batches for entry in stored_entries(batch)]
    return journals


def remembered(admission):
    state = admission._state
    hours = {
        hour: (dict(zip(kept.ids, kept.digests, strict=True)), kept.latest)
        for hour, kept in state.hours.items()
    }
    return hours, state.forgotten_until, state.repeats


@pytest.mark.parametrize("clock", ["wall", "event"])
@pytest.mark.parametrize("seed", range(2))
def test_the_journal_and_the_dead_letters_are_those_of_one_event_at_a_time(clock, seed):
    random, now = Random(seed), START
    leads = {"wall_lead_seconds": 7200, "event_lead_days": 0.2}
    settings = Settings(clock=clock, shards=SHARDS, duplicate_window_days=0.2, **leads)
    clocks, log = Clocks(lambda: now, lambda: 0), MemoryLog(random)
    log.prepare(all_topics(SHARDS))
    plain, sequencer, sent = PlainSequencer(settings, clocks), Sequencer(log, settings, Metrics(), clocks), 0
    for _ in range(30):
        now += timedelta(minutes=40)
        raws = [some_event(random, now) for _ in range(random.choice([1, 3, 150]))]
        log.writer(None).commit([Message("trades", raw) for raw in raws])
        for record in log.ever_committed("trades")[sent:]:
            plain.take(f"margin.trades/0@{record.offset}", record.value, now)
        sent += len(raws)
        if random.random() < 0.3:
            sequencer = Sequencer(log, settings, Metrics(), clocks)
        for _ in range(3):
            sequencer.step(0)
    assert journals_in(log) == plain.journals
    assert [record.value for record in log.ever_committed("dead-letters")] == plain.letters
    assert remembered(sequencer._admission) == remembered(plain.admission)
    causes = Counter(json.loads(letter)["field"] for letter in plain.letters)
    assert min(causes["id"], causes["time"], causes["quantity"], plain.admission.repeats) > 0
