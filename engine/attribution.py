"""Why an account's requirement moved between two times."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal, localcontext
from itertools import groupby

from engine.batch import Batch, Entry
from engine.directory import account_of
from engine.houses import house_type
from engine.machine import Engine
from engine.money import EXACT, ZERO
from schemas import events
from schemas.outputs import MarginUpdate

CAUSES = ("trades", "prices", "parameters", "time")
TRADES, PRICES, PARAMETERS, TIME = CAUSES


@dataclass(frozen=True)
class Attribution:
    """`requirement` has each cause's share of the change, and they add up to it exactly.

    `components` splits each cause further, before the requirement's floor at zero.
    """

    before: MarginUpdate
    after: MarginUpdate
    requirement: dict[str, Decimal]
    components: dict[str, dict[str, Decimal]]


def cause_of(entry: Entry) -> str:
    event = entry.event
    if isinstance(event, events.EndOfDay):
        return TIME
    return {"trades": TRADES, "prices": PRICES}.get(event.topic, PARAMETERS)


class _Walk:
    """Applies each run of events of one cause by itself, and books the change to that cause."""

    def __init__(self, extract: bytes, account: str) -> None:
        self._engine, self._account = Engine.restore(extract), account
        self.margin = self._engine.margin(account)
        self._house, self._accounts = self.margin.house, set(self._engine.accounts())
        self._unmarked = dict.fromkeys(CAUSES, ZERO)  # what each cause has done to live CESM since the mark
        self.start_counting()

    def start_counting(self) -> None:
        self.first = self.margin
        self.requirement = dict.fromkeys(CAUSES, ZERO)
        self.components = {cause: dict.fromkeys(self.margin.components, ZERO) for cause in CAUSES}

    def take(self, batch: Batch) -> None:
        self._step(TIME, Batch(batch.time))
        for cause, entries in groupby(filter(self._is_relevant, batch.entries), cause_of):
            self._step(cause, Batch(batch.time, list(entries)))

    def _is_relevant(self, entry: Entry) -> bool:
        event, house = entry.event, getattr(entry.event, "house", None)
        if isinstance(event, events.Parameters) and "." in event.name:
            house = event.name.partition(".")[0]
        if house not in (None, self._house):
            return False
        if isinstance(event, events.Account) and house_type(self._house).nets_across_members:
            self._accounts.add(event.account)
        return (account := account_of(event)) is None or account in self._accounts

    def _step(self, cause: str, batch: Batch) -> None:
        self._engine.apply(batch)
        before, after = self.margin, self._engine.margin(self._account)
        if after is before:
            return
        self.margin = after
        self.requirement[cause] += after.requirement - before.requirement
        for name in before.components | after.components:
            change = after.components.get(name, ZERO) - before.components.get(name, ZERO)
            for each, shares in self.components.items():
                shares[name] = shares.get(name, ZERO) + (change if each == cause else ZERO)
        if cause != TIME:
            self._unmarked[cause] += _unmarked(after) - _unmarked(before)
        elif not _unmarked(after) and any(self._unmarked.values()):
            self._hand_over(is_felt=bool(after.requirement) and not after.components["imsm_buffer"])

    def _hand_over(self, *, is_felt: bool) -> None:
        """A mark publishes what other causes did. The requirement feels it unless something absorbs it."""
        for cause, amount in self._unmarked.items():
            for receiver, share in ((cause, amount), (TIME, -amount)):
                self.components[receiver]["cesm"] += share
                self.requirement[receiver] += share if is_felt else ZERO
        self._unmarked = dict.fromkeys(CAUSES, ZERO)


def _unmarked(margin: MarginUpdate) -> Decimal:
    return margin.live.get("cesm", ZERO) - margin.components.get("cesm", ZERO)


def attribute(
    extract: bytes, account: str, batches: Iterable[Batch], start: datetime, end: datetime
) -> Attribution:
    """Walks the account from `extract` through the batches after it.

    The extract is taken `with_trades`, no later than `start`.
    The change is that from the last batch at or before `start` to the last at or before `end`.
    """
    with localcontext(EXACT):
        walk, is_counting = _Walk(extract, account), False
        for batch in batches:
            if batch.time > end:
                break
            if batch.time > start and not is_counting:
                walk.take(Batch(start))
                walk.start_counting()
                is_counting = True
            walk.take(batch)
        if not is_counting:
            walk.take(Batch(start))
            walk.start_counting()
        walk.take(Batch(end))
        return Attribution(walk.first, walk.margin, walk.requirement, walk.components)
