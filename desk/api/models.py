"""What the desk's routes take and give. Money is a decimal string; positive means that the member owes."""

from datetime import datetime
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from schemas.fields import Model, Money, Name
from schemas.outputs import Level, MarginCall, MarginUpdate, RiskUpdate
from schemas.trials import Shock, TrialTrade

Item = TypeVar("Item")
Access = Literal["viewer", "operator"]
AccountSort = Literal[
    "utilisation",
    "account",
    "member",
    "house",
    "requirement",
    "collateral",
    "headroom",
    "shortfall",
    "var",
    "expected_shortfall",
]
Order = Literal["asc", "desc"]


class Problem(BaseModel):
    """The body of every error."""

    detail: str


class Page(BaseModel, Generic[Item]):
    total: int = Field(description="How many match, on all pages.")
    offset: int
    items: list[Item]


class Status(BaseModel):
    """Whether the figures can be trusted. Ages are in engine time."""

    revision: int = Field(description="Changes whenever a figure, a call or a dead letter does.")
    ready: bool = Field(description="Whether every shard is loaded. Until then, figures answer 503.")
    stale: bool
    reasons: list[str] = Field(description="Why it is stale, as sentences.")
    clock: Literal["wall", "event"]
    time: datetime | None = Field(description="Engine time of the shard that is furthest behind.")
    newest_price: datetime | None
    oldest_price: datetime | None = Field(description="The oldest of the instruments' latest prices.")
    price_age_seconds: float | None = Field(description="Of the newest price.")
    cesm_mark: datetime | None
    cesm_age_seconds: float | None
    lag_seconds: float = Field(description="Wall time for which journalled input has waited to show here.")
    history_from: datetime | None = Field(description="From when history is filled in, for all shards.")
    accounts: int
    open_calls: int
    overdue_calls: int
    parked: int
    dead_letters: int
    var_model: bool = Field(description="Whether our own VaR model is on, and has an account to judge.")


class AccountRow(MarginUpdate):
    headroom: Money = Field(description="Collateral less requirement; negative for a shortfall.")
    utilisation: str | None = Field(
        description="Requirement over collateral, as in 0.8125. Null if there is a requirement but no "
        "collateral, which sorts highest."
    )
    call: MarginCall | None = Field(description="The open call.")
    risk: RiskUpdate | None = Field(
        description="Of our own model; null with no model and no stress scenario."
    )


class Position(BaseModel):
    instrument: str
    kind: str
    quantity: str = Field(description="Net lots, long positive.")
    price: str | None
    currency: str
    price_time: datetime | None = Field(description="Null if the price comes from a model, or is missing.")


class InstrumentRow(BaseModel):
    instrument: str
    kind: str
    currency: str
    price: str | None


class AccountDetail(AccountRow):
    positions: list[Position]


class Point(BaseModel):
    """The figures from `time` until the next point."""

    time: datetime
    requirement: Money
    collateral: Money


class History(BaseModel):
    account: str
    currency: str
    time: datetime | None = Field(description="Engine time, up to which the last point holds.")
    points: list[Point]
    calls: list[MarginCall] = Field(description="Steps of calls, oldest first.")


class Explanation(BaseModel):
    """`parts` add up to `amount`; `working` is not added. `truncated` says that both were left out."""

    label: str
    amount: str
    parts: list["Explanation"]
    working: list["Explanation"]
    truncated: bool


class ScenarioLoss(BaseModel):
    scenario: str
    loss: str = Field(description="Negative for a gain.")


class Profile(BaseModel):
    """The losses of one group of positions that the house scans together."""

    label: str
    amount: str = Field(description="What the explanation shows for the group.")
    losses: list[ScenarioLoss]


class Scenarios(BaseModel):
    account: str
    profiles: list[Profile] = Field(description="Largest first. Empty if the method scans no scenarios.")


class Cause(BaseModel):
    cause: Literal["trades", "prices", "parameters", "time"]
    amount: Money
    components: dict[str, Money] = Field(description="Before the requirement's floor at zero.")


class Why(BaseModel):
    """The causes add up to `change` exactly."""

    account: str
    currency: str
    start: datetime
    end: datetime
    before: MarginUpdate
    after: MarginUpdate
    change: Money
    causes: list[Cause]


class Total(BaseModel):
    """Accounts of one member or house in one currency. One's surplus covers no other's shortfall."""

    name: str
    currency: str
    accounts: int
    requirement: Money
    collateral: Money
    shortfall: Money
    utilisation: str | None
    open_calls: int
    level: Level = Field(description="Of the worst account.")


class Totals(BaseModel):
    members: list[Total]
    houses: list[Total]


class CallRow(MarginCall):
    outstanding: Money = Field(description="Called and not yet paid; zero once closed.")
    seconds_left: float | None = Field(description="In engine time; negative once due, null once closed.")


class Acknowledgement(Model):
    by: Name


class Acknowledged(BaseModel):
    """The event is in the log. The call shows it once the engine has applied it."""

    event_id: str
    call_id: str
    by: str
    time: datetime


class WhatIfRequest(Model):
    account: Name
    trades: list[TrialTrade] = Field([], max_length=200)
    shocks: list[Shock] = Field([], max_length=200)
    closings: int = Field(5, ge=0, le=100, description="How many positions to suggest for closing.")


class Standing(BaseModel):
    """At live values, so that a spot trial counts before the next mark."""

    requirement: Money
    collateral: Money
    headroom: Money
    utilisation: str | None
    components: dict[str, Money]
    warnings: list[str]


class Closing(BaseModel):
    instrument: str
    quantity: str
    freed: Money = Field(description="The fall in the requirement if this position alone is closed.")


class WhatIfResult(BaseModel):
    account: str
    currency: str
    time: datetime | None
    before: Standing
    after: Standing
    change: Money
    calls: list[MarginCall] = Field(description="The steps that the policy would take at once.")
    closings: list[Closing] = Field(description="After the trial, best first.")


class SignIn(Model):
    token: str = Field(max_length=1000, repr=False)


class Session(BaseModel):
    tokens_required: bool
    access: Access | None = Field(description="Null until signed in.")


class Resend(Model):
    """Which undelivered steps to try at once. A field that is left out matches all."""

    receiver: Name | None = None
    account: Name | None = None
    call_id: str | None = Field(None, max_length=250)
    sequence: int | None = Field(None, ge=0, le=10**9)


class Resent(BaseModel):
    steps: int = Field(description="How many undelivered steps matched.")
