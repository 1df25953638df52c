"""What the engine publishes. In every amount, positive means that the member owes."""

from datetime import date, datetime
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field

from schemas.errors import InvalidEvent
from schemas.fields import Model, Money

MAX_PAYLOAD_CHARACTERS = 65_536

CallStatus = Literal["issued", "increased", "met", "withdrawn", "overdue", "acknowledged"]
Level = Literal["ok", "warning", "shortfall"]


class Published(Model):
    """Readers ignore fields they do not know, so that a later release can add some."""

    model_config = ConfigDict(extra="ignore")

    type: str
    version: Literal[1] = 1


class MarginUpdate(Published):
    """An account's figures, published whenever one of them changes."""

    topic: ClassVar[str] = "margins"

    type: Literal["margin_update"] = "margin_update"
    time: datetime = Field(description="When the figures last changed.")
    account: str
    member: str
    house: str
    currency: str
    requirement: Money = Field(description="The sum of the components, or zero if that is negative.")
    collateral: Money = Field(description="After haircuts, in the account's currency.")
    shortfall: Money
    components: dict[str, Money]
    live: dict[str, Money] = Field(description="Present values of components that only move on a schedule.")
    level: Level
    warnings: tuple[str, ...] = Field(description="What is missing or stale in these figures.")

    @property
    def key(self) -> str:
        return self.account


class Margin:
    """A margin update as JSON, which is only parsed if somebody asks for its `model`."""

    __slots__ = ("_model", "json", "key")
    topic = MarginUpdate.topic

    def __init__(self, key: str, json: bytes, model: MarginUpdate | None = None) -> None:
        self.key, self.json, self._model = key, json, model

    @property
    def model(self) -> MarginUpdate:
        if self._model is None:
            self._model = MarginUpdate.model_validate_json(self.json)
        return self._model


class Margins(NamedTuple):
    """Margin updates that follow each other, as columns: each account, and its update as JSON."""

    accounts: list[str]
    texts: list[bytes]


class MarginCall(Published):
    """One step in the life of a call. `call_id` and `sequence` together identify the step."""

    topic: ClassVar[str] = "margin-calls"

    type: Literal["margin_call"] = "margin_call"
    call_id: str
    sequence: int
    account: str
    member: str
    house: str
    currency: str
    status: CallStatus
    amount: Money = Field(description="All that has been called under this id. It never falls.")
    paid: Money = Field(description="Net collateral deposited since the call was issued.")
    time: datetime
    issued: datetime
    due: datetime
    open: bool
    overdue: bool
    requirement: Money
    collateral: Money
    components: dict[str, Money]
    causes: dict[str, Money] = Field(
        description="What each component, and the collateral, added to the shortfall since it was last zero."
    )
    warnings: tuple[str, ...] = ()
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None

    @property
    def key(self) -> str:
        return self.account


class Settlement(Published):
    """Cash that changes hands, in the instrument's currency."""

    topic: ClassVar[str] = "settlements"

    type: Literal["settlement"] = "settlement"
    settlement_id: str
    time: datetime
    business_date: date
    account: str
    house: str
    instrument: str
    kind: str = Field(description="`variation_margin`, or another kind named on the house's page.")
    currency: str
    amount: Money

    @property
    def key(self) -> str:
        return self.account


class RiskUpdate(Published):
    """An account's figures in our own risk model, published whenever one changes. Positive is a loss."""

    topic: ClassVar[str] = "risk"

    type: Literal["risk_update"] = "risk_update"
    time: datetime
    account: str
    house: str
    currency: str
    var: Money | None = Field(description="Absent without a model, or where `warnings` says why.")
    expected_shortfall: Money | None
    stress: dict[str, Money] = Field(description="The loss in each named scenario.")
    warnings: tuple[str, ...]

    @property
    def key(self) -> str:
        return self.account


class DeadLetter(Published):
    """Input that was refused, and why."""

    topic: ClassVar[str] = "dead-letters"

    type: Literal["dead_letter"] = "dead_letter"
    time: datetime | None = Field(description="Engine time; absent if no event has set it yet.")
    source: str = Field(description="File and line, or topic, partition and offset.")
    field: str | None
    cause: str
    reason: str = Field(description="Field and cause as one sentence.")
    payload: str
    truncated: bool = False

    @classmethod
    def of_raw(cls, raw: bytes, source: str, invalid: InvalidEvent, time: datetime | None) -> Self:
        text = raw.decode(errors="backslashreplace")
        return cls(
            time=time,
            source=source,
            field=invalid.field,
            cause=invalid.cause,
            reason=str(invalid),
            payload=text[:MAX_PAYLOAD_CHARACTERS],
            truncated=len(text) > MAX_PAYLOAD_CHARACTERS,
        )

    @property
    def key(self) -> str:
        return self.source


class ParkedEvent(Model):
    """An event that waits for something the engine does not know yet."""

    id: str
    type: str
    time: datetime
    source: str
    reason: str


Output = MarginUpdate | MarginCall | Settlement | RiskUpdate | DeadLetter
#: The same, with margin updates left as JSON for whoever only passes them on.
RawOutput = Margin | MarginCall | Settlement | RiskUpdate | DeadLetter
