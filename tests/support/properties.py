"""Promises that must hold for any stream of any house."""

from itertools import groupby

from engine import Batch, Directory, Engine, Entry
from schemas.codec import decode_event, encode
from schemas.outputs import MarginUpdate
from tests.support.script import assert_explained


def batches_of(script):
    """One batch an engine time, as a replay cuts them."""
    clock, timed = None, []
    for source, raw in script.lines():
        event = decode_event(raw)
        clock = max(clock or event.time, event.time)
        timed.append((clock, Entry(event, source)))
    return [Batch(time, [entry for _, entry in run]) for time, run in groupby(timed, lambda each: each[0])]


def figures(machine):
    return {name: machine.margin(name).model_dump(exclude={"time"}) for name in machine.accounts()}


def check_arrays_equal_readable_form(batches, every=1):
    machine, positions, outputs = Engine(), {}, []
    for number, batch in enumerate(batches):
        for raw in machine.apply_raw(batch):
            outputs.append(getattr(raw, "model", raw))
            assert encode(outputs[-1]) == encode(raw)
        for account, changes in machine.take_position_changes().items():
            positions.setdefault(account, {}).update(changes)
        for account in machine.accounts() if number % every == 0 else ():
            assert_explained(machine, account)
            assert machine.positions(account) == {k: v for k, v in positions.get(account, {}).items() if v}
    return outputs


def check_batching_changes_no_margin(batches, random):
    whole, cut = Engine(), Engine()
    for batch in batches:
        whole.apply(batch)
        split = random.randint(0, len(batch.entries))
        if cut.time:
            cut.apply(Batch(cut.time + (batch.time - cut.time) * random.random()))
        cut.apply(Batch(batch.time, batch.entries[:split]))
        cut.apply(Batch(batch.time, batch.entries[split:]))
        assert figures(cut) == figures(whole)


def check_restoring_changes_no_output(batches, random):
    steady, restored = Engine(), Engine()
    for batch in batches:
        if random.random() < 0.15:
            restored = Engine.restore(restored.snapshot())
        assert list(map(encode, restored.apply(batch))) == list(map(encode, steady.apply(batch)))
    assert restored.parked() == steady.parked()


def check_sharding_changes_no_output(batches, shards=3):
    single, directory = Engine(), Directory(shards)
    machines = [Engine(shard, shards) for shard in range(shards)]
    for batch in batches:
        routed = [(directory.route(entry.event), entry) for entry in batch.entries]
        outputs = [
            output
            for shard, machine in enumerate(machines)
            for output in machine.apply(Batch(batch.time, [e for to, e in routed if to in (None, shard)]))
        ]
        assert _by_key(outputs) == _by_key(single.apply(batch))
    assert sorted(p.id for machine in machines for p in machine.parked()) == sorted(
        p.id for p in single.parked()
    )
    assert sum(machine.parked_count for machine in machines) == single.parked_count


def _by_key(outputs):
    return [encode(output) for output in sorted(outputs, key=lambda output: output.key)]


def nonzero_components(outputs):
    """The components that a stream has moved at all: a property test that moves none proves nothing."""
    updates = (output for output in outputs if isinstance(output, MarginUpdate))
    return {name for update in updates for name, amount in update.components.items() if amount}
