"""The calls that a stress scenario would cause."""

from dataclasses import dataclass
from decimal import Decimal, localcontext

from engine.batch import Batch, Entry
from engine.machine import Engine
from engine.money import EXACT
from engine.what_if import shocked_prices
from schemas.codec import to_event
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter, MarginCall, MarginUpdate


@dataclass(frozen=True)
class Stressed:
    """`call` is the step that the account's policy would take at once, if any."""

    before: MarginUpdate
    after: MarginUpdate
    call: MarginCall | None

    @property
    def increase(self) -> Decimal:
        return self.after.requirement - self.before.requirement


def stress(source: Engine | bytes, scenario: str) -> list[Stressed]:
    """Margins a copy of `source`, an engine or its snapshot or extract, at a named scenario's prices.

    Raises `KeyError` for an unknown scenario, and `InvalidEvent` if one of its prices is refused.
    """
    copy = Engine.restore(source.snapshot() if isinstance(source, Engine) else source)
    shocks, now = copy.stress_scenarios()[scenario].shocks, copy.time
    assert now is not None
    copy.apply_raw(Batch(now))  # brings out the updates that an interim batch has left
    before = [copy.margin(account) for account in copy.accounts()]
    known = [shock for shock in shocks if shock.instrument is None or shock.instrument in copy.instruments()]
    with localcontext(EXACT):
        ticks = [to_event({"id": scenario, "time": now, **fields}) for fields in shocked_prices(copy, known)]
    calls = {}
    for output in copy.apply_raw(Batch(now, [Entry(tick, "stress") for tick in ticks])):
        if isinstance(output, DeadLetter):
            raise InvalidEvent(output.field, output.cause)
        if isinstance(output, MarginCall) and output.status in ("issued", "increased"):
            calls[output.account] = output
    return [Stressed(each, copy.margin(each.account), calls.get(each.account)) for each in before]
