"""IRGiT as the state machine sees it."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

import msgspec
import numpy as np

from engine import storage
from engine.calendars import DAY
from engine.cell_house import CellHouse
from engine.figure import Figure, total
from engine.house import Context, Ints, Sensitivity
from engine.irgit import kernels
from engine.irgit.curve import Curve
from engine.irgit.inspection import inspect_contract
from engine.irgit.netting import Netting
from engine.irgit.state import CALENDAR, IrgitState, last_trading_day
from engine.irgit.tables import Pools, Tables
from engine.ledger import CARRIED, Lot
from engine.lot_house import check_price
from engine.money import check_size
from engine.notices import Findings
from schemas.errors import InvalidEvent
from schemas.events import EndOfDay, Event, OpeningPosition, Price
from schemas.houses import irgit
from schemas.houses.irgit import IrgitInstrument


class Irgit(CellHouse):
    """Members can join and leave Power Groups at any time, so all accounts stay on one shard."""

    name = "irgit"
    currency = "PLN"
    calendar = CALENDAR
    components = ("variation_margin", "initial_margin")
    nets_across_members = True

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        self._state = storage.load("irgit", IrgitState, snapshot) if snapshot else IrgitState()
        super().__init__(context, self._state.book)
        for name in self._state.instruments:
            self.numbers(name)
        self._members: dict[str, str] = {}
        self._repriced: set[str] = set()
        self._resourced: set[str] = set()  # those that may change which contract prices a period
        self._known_tables: Tables | None = None
        self._known_pools: Pools | None = None
        self._doubted_members: set[str] = set()  # those whose whole pool may have other warnings now
        self._all_stale = True

    @property
    def _tables(self) -> Tables:
        self._known_tables = self._known_tables or Tables(self._state)
        return self._known_tables

    @property
    def _pools(self) -> Pools:
        self._known_pools = self._known_pools or Pools(self._state, self._members, self.rows)
        return self._known_pools

    def _reshape(self) -> None:
        self._known_tables, self._all_stale = None, True
        self.notices.doubt_all()

    def _regroup(self, members: Iterable[str]) -> None:
        self._known_pools, self._all_stale = None, True
        self._doubted_members.update(members)

    def set_member(self, account: str, member: str) -> None:
        self._regroup([self._members.get(account, member), member])
        self._members[account] = member

    def apply(self, event: Event) -> None:
        match event:
            case Price():
                check_price(event.price)
                self._repriced.add(event.instrument)
                if not self.stored.prices.record(event, CALENDAR):
                    self._resourced.add(event.instrument)
            case OpeningPosition():
                self.open_position(event)
            case irgit.RiskParameter():
                check_size("risk_parameter", "the parameter", event.risk_parameter, limit=1, places=6)
                self._state.risk_parameters[event.instrument] = event.risk_parameter
                self._repriced.add(event.instrument)
                self._resourced.add(event.instrument)
            case irgit.PowerGroup():
                self._set_power_group(event)
            case EndOfDay():
                if event.business_date > self._state.today:
                    raise InvalidEvent("business_date", f"lies after the present day, {self._state.today}")
                if event.business_date > self.stored.closed:
                    self.stored.close(event.business_date, self.context.now)
            case _:
                self._set_reference(event)

    def requoted(self, instruments: list[str]) -> None:
        self._repriced.update(instruments)

    def _set_reference(self, event: Event) -> None:
        state = self._state
        match event:
            case IrgitInstrument():
                state.instruments[event.instrument] = event
                self.numbers(event.instrument)
            case irgit.Netting():
                for correlation in (*event.intra_correlation.values(), event.inter_correlation):
                    check_size("intra_correlation", "a correlation", correlation, limit=1, places=6)
                state.netting[event.contract_type] = event
            case irgit.MarketTerms():
                check_size("recognition", "the parameter", event.recognition, limit=1, places=6)
                state.markets[event.market] = event
            case irgit.Rules():
                state.cross_product_netting, state.group_netting = (
                    event.cross_product_netting,
                    event.group_netting,
                )
                state.peak_hours, state.gas_day_start = event.peak_hours, event.gas_day_start
                self._regroup(self._members.values())
        self._reshape()

    def _set_power_group(self, event: irgit.PowerGroup) -> None:
        others = {
            member: group for member, group in self._state.power_groups.items() if group != event.power_group
        }
        for member in event.members:
            if member in others:
                raise InvalidEvent(
                    "members", f"{member} is in Power Group {others[member]}; take it out first"
                )
        self._state.power_groups = others | dict.fromkeys(event.members, event.power_group)
        self._regroup(self._members.values())

    def last_trading_day(self, instrument: str) -> date:
        return last_trading_day(self._state.instruments[instrument])

    def opening_price(self, event: OpeningPosition) -> Decimal:
        if not self._state.remaining(self._state.instruments[event.instrument]).length:
            raise InvalidEvent("instrument", f"{event.instrument} has been delivered")
        if event.price is None:
            raise InvalidEvent("price", "is required for a forward, which stands at its average trade price")
        return event.price

    def is_carried(self, lot: Lot) -> bool:
        return lot.day == CARRIED or lot.day <= self.stored.closed

    def next_timer(self) -> datetime | None:
        return CALENDAR.at(self._state.today + DAY)

    def tick(self) -> None:
        state, today = self._state, CALENDAR.day_of(self.context.now)
        if today <= state.today:
            return
        state.today = today
        self.stored.close(today - DAY, self.context.now)
        for name, contract in state.instruments.items():
            for account in self.ledger.holders(name):
                if state.remaining(contract).length:
                    self.fold(account, name)
                else:
                    self.remove(self.ledger.lots(account, name))
        self.compact()
        self._reshape()

    def holding_changed(self, account: str, instrument: str) -> None:
        """Any account of the pool may be kept in another currency, and now need a rate."""
        if self.notices.may_warn(instrument) or self._foreign:
            self._doubted_members.add(self._members[account])

    def held(self, account: str) -> Iterable[str]:
        return {name for mate in self._pools.mates(account) for name in self.ledger.held(mate)}

    def holders(self, instrument: str) -> Iterable[str]:
        return {mate for account in self.ledger.holders(instrument) for mate in self._pools.mates(account)}

    def take_doubted(self) -> set[str]:
        if self._doubted_members:
            self.review_warnings(self._pools.pooled_with(self._doubted_members))
            self._doubted_members = set()
        if self._repriced:
            self.notices.refreshed_all(self._tables.overlapping(self._repriced))
            self.notices.doubt(self._tables.overlapping(self._resourced))
            self._resourced = set()
        return super().take_doubted()

    def prepare(self) -> None:
        if self._repriced:
            self.cells.mark_holders(self._tables.reprice(self._repriced))
            self._repriced = set()
        if self._all_stale:
            self._all_stale = False
            self.cells.mark_all()

    def margin_rows(self, rows: Ints) -> None:
        tables, pools, positions = self._tables, self._pools, self.cells.positions
        kernels.margin_pools(
            np.unique(pools.of_row[rows]),
            pools.starts,
            pools.accounts,
            positions.pool,
            positions.extents,
            tables.contracts,
            tables.contract_slots,
            tables.slots,
            tables.netted_slots,
            tables.terms,
            self.columns,
            self.moved_rows.table,
        )

    def figures(self, account: str) -> list[Figure]:
        curve, ledger, moves = Curve(self._state), self.ledger, []
        for name in sorted(ledger.held(account)):
            (hours, value), lots = curve.valuation(self._state.instruments[name]), ledger.net(account, name)
            owed = ledger.cost(account, name) * hours - lots * value
            moves.append(
                Figure(f"{lots:+} {name}, {hours} h worth {value} a lot, against trade prices", owed)
            )
        netting = Netting(self._state, curve)
        members = [
            [netting.positions(ledger.nets(each)) for each in mates] for mates in self._pools.members(account)
        ]
        initial = netting.initial_margin(members, self._pools.mates(account).index(account))
        return [total("variation_margin", moves).rounded(), initial]

    def sensitivity(self, instrument: str) -> Sensitivity | None:
        contract, price = self._state.instruments[instrument], self.price(instrument)
        hours = self._state.hours(contract.contract_type, self._state.remaining(contract))
        return None if price is None else Sensitivity(instrument, price, Decimal(hours))

    def inspect(self, instrument: str, findings: Findings) -> None:
        inspect_contract(self._state, self._tables.curve, instrument, self.staleness.price_hours, findings)

    @property
    def state(self) -> msgspec.Struct:
        return self._state
