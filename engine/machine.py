"""The state machine of one shard."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal, localcontext
from itertools import islice
from types import MappingProxyType
from typing import Self

import msgspec

from engine import storage
from engine.batch import Batch, InterimBatch, RawEntries
from engine.board import Board
from engine.bulk_intake import BulkIntake
from engine.directory import Directory
from engine.figure import Figure, total
from engine.intake import Intake
from engine.money import EXACT
from engine.parking import Parking
from engine.publisher import Publisher, risk_add_on
from engine.shard import Shard
from engine.state import EngineState, Snapshot
from engine.timers import earliest
from engine.trade_log import TradeLog
from engine.var.book import RiskBook
from schemas.events import Instrument
from schemas.outputs import (
    Margin,
    MarginCall,
    Margins,
    MarginUpdate,
    Output,
    ParkedEvent,
    RawOutput,
    RiskUpdate,
)
from schemas.risk_model import StressScenario


class Engine:
    """Batches in, outputs out. The same batches give the same outputs, on any machine and after any restore.

    It expects each event once: `Admission` stands in front of it. It is not thread-safe.
    """

    def __init__(self, shard: int = 0, shards: int = 1) -> None:
        if not 0 <= shard < shards:
            raise ValueError(f"shard {shard} is not one of {shards}")
        self._start(Shard(EngineState(shard), Directory(shards), {}))

    def _start(self, shard: Shard) -> None:
        self._shard = shard
        self._state = shard.state
        self._risk = RiskBook(shard)
        self._intake = Intake(shard, self._risk)
        self._bulk = BulkIntake(shard, self._intake, self._risk)
        self._publisher = Publisher(shard, self._risk)

    def apply(self, batch: Batch) -> list[Output]:
        """Moves the clock to the batch's time, applies its events, then decides margins and calls once.

        Marks and deadlines on the way are each decided at their own time. The clock never goes back.
        """
        return [each.model if isinstance(each, Margin) else each for each in self.apply_raw(batch)]

    def apply_raw(self, batch: Batch) -> list[RawOutput]:
        """The same as `apply`, but faster: margin updates stay JSON until their `model` is asked for."""
        outputs: list[RawOutput] = []
        for each in self.apply_joined(batch):
            outputs += map(Margin, *each) if isinstance(each, Margins) else [each]
        return outputs

    def apply_joined(self, batch: Batch) -> list[RawOutput | Margins]:
        """The same again, and faster still: most margin updates come many to an object."""
        if batch.time.utcoffset() is None:
            raise ValueError("a batch's time needs a UTC offset")
        with localcontext(EXACT):
            self._advance(batch.time.astimezone(UTC))
            if isinstance(batch.entries, RawEntries):
                self._bulk.take(batch.entries)
            else:
                for entry in batch.entries:
                    self._intake.take(entry)
            self._publisher.publish(is_interim=isinstance(batch, InterimBatch))
        outputs, self._shard.outputs = self._shard.outputs, []
        return outputs

    def _advance(self, target: datetime) -> None:
        if self._state.time is not None and target <= self._state.time:
            return
        while (moment := self._next_timer()) is not None and moment < target:
            self._set_clock(moment.astimezone(UTC))
            # A timer may be one that a restore drops, so it must not let out the updates that wait.
            self._publisher.publish(is_interim=self._state.is_interim)
        self._set_clock(target)

    def _next_timer(self) -> datetime | None:
        moment = self._publisher.timers.next()
        for house in self._shard.houses.values():
            moment = earliest(moment, house.next_timer(), house.notices.timers.next())
        return moment

    def _set_clock(self, now: datetime) -> None:
        self._state.time = self._shard.context.now = now
        self._state.trades.forget(now.date())
        for house in self._shard.houses.values():
            if (timer := house.next_timer()) and timer <= now:
                self._risk.repriced()
                self._shard.revision += 1
            house.tick()

    @property
    def time(self) -> datetime | None:
        return self._state.time

    @property
    def cesm_mark(self) -> datetime | None:
        """The latest ten-minute mark that has been worked out."""
        return earliest(*(house.last_mark for house in self._shard.houses.values()))

    def accounts(self) -> list[str]:
        """This shard's accounts, in the order they were opened."""
        return list(self._state.accounts)

    def has_account(self, account: str) -> bool:
        return account in self._state.accounts

    def margin(self, account: str) -> MarginUpdate:
        """The latest update. Like every query, it raises `KeyError` for an account it does not hold."""
        return self._publisher.published(account).model

    def boards(self) -> Mapping[str, Board]:
        """By house: every account's latest figures, in arrays."""
        return self._publisher.boards

    def explain(self, account: str) -> Figure:
        """The requirement worked out from scratch, with a part for each component, in the house's order."""
        state = self._state.accounts[account]
        house = self._shard.house_of(state)
        with localcontext(EXACT):
            figures, count = house.explain(account), len(house.components)
            collateral = self._state.haircuts.value(state.details, state.balances, self._state.fx)
            parts = figures[:count]
            if state.risk_charge is not None:
                parts.append(
                    risk_add_on(state.risk_charge, parts[house.components.index("initial_margin")].amount)
                )
            return total("requirement", parts, [*figures[count:], collateral]).floored()

    def risk(self, account: str) -> RiskUpdate | None:
        """The latest figures of our own model, if that or a stress scenario is switched on."""
        return self._state.accounts[account].risk

    def stress_scenarios(self) -> Mapping[str, StressScenario]:
        return MappingProxyType(self._state.risk.stresses)

    def positions(self, account: str) -> dict[str, Decimal]:
        """Net lots by instrument, long positive, with none that is flat."""
        house = self._shard.house_of(self._state.accounts[account])
        with localcontext(EXACT):
            return {
                name: net for name in sorted(house.held(account)) if (net := house.position(account, name))
            }

    def instruments(self) -> Mapping[str, Instrument]:
        return MappingProxyType(self._state.instruments)

    def price(self, instrument: str) -> Decimal | None:
        """The price that an instrument is valued at: its own, a theoretical fix, or the option model's."""
        with localcontext(EXACT):
            return self._shard.houses[self._state.instruments[instrument].house].price(instrument)

    def price_times(self) -> dict[str, datetime]:
        """When each instrument's latest own price was stamped."""
        houses = self._shard.houses.values()
        return {name: quote.time for house in houses for name, quote in house.prices.latest.items()}

    def take_position_changes(self) -> dict[str, dict[str, Decimal]]:
        """The net positions that have moved since the last call, by account and instrument. Zero is flat."""
        changes: dict[str, dict[str, Decimal]] = {}
        for account, parts in self.take_position_texts():
            changes.setdefault(account, {}).update(zip(parts[::2], map(Decimal, parts[1::2]), strict=True))
        return changes

    def take_position_texts(self) -> list[tuple[str, list[str]]]:
        """The same, but faster: each account with its instruments and net lots in turn, as text.

        An account or a position may be listed twice, with the same figure. A flat position is "0".
        """
        with localcontext(EXACT):
            return [each for house in self._shard.houses.values() for each in house.take_moved()]

    def open_calls(self) -> list[MarginCall]:
        return [account.calls.open for account in self._state.accounts.values() if account.calls.open]

    def parked(self) -> list[ParkedEvent]:
        """Events that all shards hold are reported by the first alone."""
        return self._state.parking.report(with_shared=self._state.shard == 0)

    def parked_between(self, start: int, stop: int) -> list[ParkedEvent]:
        """A slice of `parked`, without the cost of the rest."""
        waiting = (
            (need, each)
            for need, events in self._state.parking.waiting.items()
            for each in events
            if self._state.shard == 0 or not each.shared
        )
        return [
            event
            for need, each in islice(waiting, start, stop)
            for event in Parking({need: [each]}).report(with_shared=True)
        ]

    @property
    def parked_count(self) -> int:
        parking = self._state.parking
        return parking.own_count + (parking.shared_count if self._state.shard == 0 else 0)

    def snapshot(self) -> bytes:
        for account in self._state.accounts:
            self._publisher.published(account)
        houses = {name: storage.dump(name, house.state) for name, house in self._shard.houses.items()}
        return storage.dump("engine", Snapshot(self._state, self._shard.directory.snapshot(), houses))

    def extract(self, account: str, *, with_trades: bool = False) -> bytes:
        """A snapshot of one account, those it may net with, and its house's market, to try things on.

        Recent trades are needed only if one is to be cancelled or corrected, and take longer to find.
        """
        state, house = self._state, self._shard.house_of(self._state.accounts[account])
        accounts = set(house.accounts) if house.nets_across_members else {account}
        directory = Directory(1)
        for name in accounts:
            directory.route(state.accounts[name].details)
            self._publisher.published(name)
        narrowed = msgspec.structs.replace(
            storage.narrowed(state, accounts),
            shard=0,
            is_interim=False,
            instruments={name: each for name, each in state.instruments.items() if each.house == house.name},
            trades=state.trades.of(accounts) if with_trades else TradeLog(),
            parking=state.parking.of(accounts),
        )
        stored = {house.name: storage.dump(house.name, storage.narrowed(house.state, accounts))}
        return storage.dump("engine", Snapshot(narrowed, directory.snapshot(), stored))

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """Raises `UnreadableState` if the snapshot is damaged or from a later release."""
        stored, restored = storage.load("engine", Snapshot, snapshot), cls()
        with localcontext(EXACT):
            restored._start(Shard(stored.state, Directory.restore(stored.directory), stored.houses))
            # This sets the timers again. Figures that a later release corrects go out with the next batch.
            restored._publisher.publish(is_interim=stored.state.is_interim)
        return restored
