"""What must hold once a schedule has come to rest."""

import json
from collections import Counter

from consumers.cache import CacheReader
from consumers.journal import read_record
from consumers.recovery import committed_progress, retained_history
from consumers.topics import JOURNAL, OUTPUT_TOPICS
from engine import Engine
from engine.batch import InterimBatch
from schemas.codec import decode_output, encode
from schemas.events import TOPICS
from tests.consumers.support import FUTURE, stored_entries
from tests.simulation.world import World


class BrokenPromiseError(AssertionError):
    """The message begins with the promise."""


def simulate(seed, redis, **options):
    """Run and check one schedule, and return the faults that struck in it."""
    world = World(seed, redis, **options)
    try:
        world.run()
        check(world)
    except Exception as error:
        error.add_note(f'Reproduce it with: make simulate ARGS="--first {seed} --count 1"')
        raise
    finally:
        world.wipe_redis()
    return world.hits


def check(world):
    journals = [_journal(world.log, shard) for shard in range(world.settings.shards)]
    engines = [Engine(shard, len(journals)) for shard in range(len(journals))]
    outputs = [_apply(engine, journal) for engine, journal in zip(engines, journals, strict=True)]
    world.hits["interim batch"] += any(isinstance(each.batches[0], InterimBatch) for each in journals[0])
    _check_journal(world, journals, engines)
    _check_outputs(world, [output for shard in outputs for record in shard for output in record])
    _check_cache(world, engines)
    _check_retained_history(world, outputs)


def _expect(promise, found, expected):
    if found != expected:
        raise BrokenPromiseError(f"{promise}:\nfound    {found}\nexpected {expected}")


def _journal(log, shard):
    records = [record for record in log.ever_committed(JOURNAL) if record.partition.number == shard]
    return [read_record(record, index) for index, record in enumerate(records)]


def _apply(engine, contents):
    """The outputs of each journal record."""
    return [[each for batch in content.batches for each in engine.apply(batch)] for content in contents]


def _check_journal(world, journals, engines):
    """An account's event is once in its own shard's journal; any other is once in every shard's."""
    valid = {line for _, lines in world.scenario.sendings for line in lines} - world.scenario.refused
    accounts = {line: json.loads(line).get("account") for line in valid}
    for journal, engine in zip(journals, engines, strict=True):
        held = Counter(
            raw for content in journal for batch in content.batches for _, raw in stored_entries(batch)
        )
        needed = {line for line, name in accounts.items() if name is None or engine.has_account(name)}
        _expect("no input is journalled twice", [line for line in held if held[line] > 1], [])
        _expect("every valid input is journalled", needed - set(held), set())
        _expect("only valid input is journalled", set(held) - valid, set())


def _check_outputs(world, expected):
    log, prefix = world.log, world.settings.prefix
    records = [record for topic in OUTPUT_TOPICS for record in log.ever_committed(topic.name)]
    published = [decode_output(record.value) for record in records]
    _expect("outputs equal a replay of the journal", _by_account(published), _by_account(expected))
    refused = [
        f"{prefix}.{record.partition}@{record.offset}"
        for topic in TOPICS
        for record in log.ever_committed(topic)
        if record.value in world.scenario.refused
    ]
    _expect("refused input is a dead letter once", _letters(published), _letters(expected) + Counter(refused))


def _by_account(outputs):
    grouped = {}
    for output in outputs:
        if output.topic != "dead-letters":
            grouped.setdefault((output.topic, output.account), []).append(encode(output))
    return grouped


def _letters(outputs):
    return Counter(output.source for output in outputs if output.topic == "dead-letters")


def _check_cache(world, engines):
    cache = CacheReader(world.redis, world.settings.prefix)
    owners = dict(sorted((account, engine) for engine in engines for account in engine.accounts()))
    calls = sorted(
        (call for engine in engines for call in engine.open_calls()), key=lambda call: call.account
    )
    _expect("Redis holds the margins", cache.margins(), [each.margin(name) for name, each in owners.items()])
    requirements = [each.explain(name).amount for name, each in owners.items()]
    _expect("no update is left waiting", [margin.requirement for margin in cache.margins()], requirements)
    _expect("Redis holds the open calls", cache.open_calls(), calls)
    positions = {name: cache.positions(name) for name in owners}
    _expect(
        "Redis holds the positions", positions, {name: each.positions(name) for name, each in owners.items()}
    )
    net = {name: positions[name].get(FUTURE, 0) for name in world.scenario.net}
    _expect("positions are the sum of the trades", net, world.scenario.net)


def _check_retained_history(world, outputs):
    for shard, expected in enumerate(outputs):
        until = committed_progress(world.log, shard)
        engine, start, steps = retained_history(world.log, shard, len(outputs), until)
        contents = [content for content, _ in steps]
        _expect("the journal is kept from its base on", start.sequence + len(contents), len(expected))
        if start.sequence:
            world.hits["journal trimmed"] += 1
            _expect("the base replays to the outputs", _apply(engine, contents), expected[start.sequence :])
