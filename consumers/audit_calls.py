"""The state behind each step of a past margin call, worked out again from the journal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from consumers.audit import numbered_batches, progress_of_shards
from consumers.log import Log
from consumers.recovery import History, retained_history
from engine import Batch, Engine, Entry
from engine.figure import Figure
from schemas.outputs import MarginCall, MarginUpdate, Output


@dataclass(frozen=True)
class CallStep:
    """The account as the step's batch left it. A step that a mark or a deadline caused has no entries."""

    call: MarginCall
    shard: int
    record: int
    margin: MarginUpdate
    positions: dict[str, Decimal]
    prices: dict[str, Decimal | None]
    figure: Figure
    entries: Sequence[Entry]


def call_steps(log: Log, call_id: str) -> list[CallStep]:
    """The steps that the retained journal gives, in order; none if it gives no such call.

    One batch may pass several marks and deadlines. So a first replay finds when the steps were taken, and a
    second stops the clock at each.
    """
    progress = progress_of_shards(log)
    for shard, end in enumerate(progress):
        if end and (times := _times(retained_history(log, shard, len(progress), end), call_id)):
            return list(_steps(retained_history(log, shard, len(progress), end), shard, call_id, times))
    return []


def _of_call(outputs: list[Output], call_id: str) -> list[MarginCall]:
    return [each for each in outputs if isinstance(each, MarginCall) and each.call_id == call_id]


def _times(history: History, call_id: str) -> list[datetime]:
    engine = history.engine
    return [
        call.time for _, batch in numbered_batches(history) for call in _of_call(engine.apply(batch), call_id)
    ]


def _steps(history: History, shard: int, call_id: str, times: list[datetime]) -> Iterator[CallStep]:
    engine, stops = history.engine, sorted(set(times))
    for record, batch in numbered_batches(history):
        if engine.time and engine.time > max(times):
            return
        passed, stops = [at for at in stops if at < batch.time], [at for at in stops if at >= batch.time]
        for part in (*map(Batch, passed), batch):
            for call in _of_call(engine.apply(part), call_id):
                margin, positions = engine.margin(call.account), engine.positions(call.account)
                prices, figure = _prices(engine, positions), engine.explain(call.account)
                yield CallStep(call, shard, record, margin, positions, prices, figure, part.entries)


def _prices(engine: Engine, positions: dict[str, Decimal]) -> dict[str, Decimal | None]:
    """Of what is held, and of the underlyings of options."""
    underlyings = {getattr(engine.instruments()[name], "underlying", None) or name for name in positions}
    return {name: engine.price(name) for name in sorted({*positions, *underlyings})}
