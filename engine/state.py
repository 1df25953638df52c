"""Everything that a shard remembers. Arrays, indexes and timers are rebuilt from it."""

from datetime import datetime
from decimal import Decimal

import msgspec

from engine.bands import Bands
from engine.calls import CallHistory
from engine.collateral import Balance, Haircuts
from engine.fx import FxTable
from engine.money import ZERO
from engine.parking import Parking
from engine.trade_log import TradeLog
from engine.var.revaluation import RiskState
from schemas.events import Account, Instrument
from schemas.outputs import Margin, RiskUpdate
from schemas.policies import CallPolicy, Staleness


class AccountState(msgspec.Struct):
    details: Account
    balances: dict[str, Balance] = {}
    collateral: Decimal = ZERO
    policy: CallPolicy | None = None
    calls: CallHistory = msgspec.field(default_factory=CallHistory)
    published: Margin | None = None
    settlement_count: int = 0
    risk: RiskUpdate | None = None
    risk_charge: Decimal | None = None  # the largest of our own figures that are set to raise calls
    is_risk_partial: bool = False


class EngineState(msgspec.Struct):
    PER_ACCOUNT = ("accounts",)

    shard: int
    time: datetime | None = None
    accounts: dict[str, AccountState] = {}
    instruments: dict[str, Instrument] = {}
    policies: dict[str, CallPolicy] = {}
    staleness: dict[str, Staleness] = {}
    haircuts: Haircuts = msgspec.field(default_factory=Haircuts)
    parameter_times: dict[str, datetime] = {}  # by subject
    bands: Bands = msgspec.field(default_factory=Bands)
    fx: FxTable = msgspec.field(default_factory=FxTable)
    trades: TradeLog = msgspec.field(default_factory=TradeLog)
    parking: Parking = msgspec.field(default_factory=Parking)
    risk: RiskState = msgspec.field(default_factory=RiskState)
    is_interim: bool = False  # whether the last batch was


class Snapshot(msgspec.Struct):
    state: EngineState
    directory: bytes
    houses: dict[str, bytes]
