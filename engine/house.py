"""What the state machine asks of a clearing house, and the bookkeeping that all houses share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine.calendars import Calendar
from engine.figure import Figure
from engine.fx import FxTable
from engine.notices import Findings, Notices, Subject
from engine.prices import PriceBoard
from engine.trades import Booking
from schemas.errors import InvalidEvent
from schemas.events import Event
from schemas.policies import Staleness

if TYPE_CHECKING:
    from engine.pricing import Floats, OptionTerms

Ints = NDArray[np.int64]

#: Cents. A house gives this for an amount that its arrays cannot hold, and the readable form is used.
OUT_OF_RANGE = 10**17


class Payment(NamedTuple):
    """Cash due now, in whole cents; positive if the member pays."""

    account: str
    instrument: str
    kind: str
    business_date: date
    currency: str
    amount: Decimal


class Sensitivity(NamedTuple):
    """A lot is worth `units` times the price of `driver`, or times the value of an option on that."""

    driver: str
    price: Decimal
    units: Decimal
    option: "OptionTerms | Floats | None" = None


@dataclass
class Context:
    """What the state machine shares with its houses."""

    now: datetime
    fx: FxTable
    staleness: dict[str, Staleness]
    price_doubts: Callable[[str], list[str]]
    payments: list[Payment] = field(default_factory=list)
    moved: set[tuple[str, str]] = field(default_factory=set)  # by account and instrument, in this batch


def position_text(net: Decimal) -> str:
    return f"{net:f}" if net else "0"


class House(ABC):
    """One margin method. It sees only its own accounts and instruments.

    A method that takes input either succeeds, or raises `InvalidEvent` or `Unknown` having changed nothing.
    Whether an event without an account is refused must not depend on positions: shards have to agree.
    """

    name: ClassVar[str]
    calendar: Calendar
    components: ClassVar[tuple[str, ...]]
    #: Components that move on a schedule and also have a present value, in columns after the components.
    live: ClassVar[tuple[str, ...]] = ()
    #: If so, all of the house's accounts share one shard.
    nets_across_members: ClassVar[bool] = False

    def __init__(self, context: Context, snapshot: bytes | None = None) -> None:
        """Accounts are not part of `snapshot`: they are opened again, in their first order."""
        self.context = context
        self.accounts: list[str] = []
        self.rows: dict[str, int] = {}
        self.currencies: dict[str, str] = {}
        self.notices = Notices(self._findings)
        self.touched: set[int] = set()
        self._in_doubt: set[str] = set()
        self._moved: set[tuple[str, str]] = set()
        self._default_staleness = Staleness.model_construct(id="default", time=context.now, house=self.name)

    def open_account(self, account: str, currency: str) -> None:
        self.rows[account] = len(self.accounts)
        self.accounts.append(account)
        self.currencies[account] = currency
        self.review_warnings([account])

    def set_member(self, account: str, member: str) -> None:  # noqa: B027 - most houses do not care
        """Called when an account is opened, and when its member changes."""

    @abstractmethod
    def apply(self, event: Event) -> None:
        """Takes an instrument, parameters, a price, an opening position or an end of day."""

    @abstractmethod
    def book(self, trade: Booking) -> None:
        """Takes a trade in a known instrument, and moves its `day` to that on which it is settled."""

    def position_moved(self, account: str, instrument: str) -> None:
        """To be called when a net position changes, unless a `Ledger` holds it."""
        self.context.moved.add((account, instrument))
        self._moved.add((account, instrument))

    def take_moved(self) -> list[tuple[str, list[str]]]:
        """The house's part of `Engine.take_position_texts`."""
        moved: dict[str, list[str]] = {}
        while self._moved:
            account, instrument = self._moved.pop()
            moved.setdefault(account, []).extend(
                (instrument, position_text(self.position(account, instrument)))
            )
        return list(moved.items())

    @abstractmethod
    def amend(self, old: Booking, new: Booking | None, stamped: datetime) -> None:
        """Undoes a trade and books its correction, if any: both or neither."""

    @abstractmethod
    def fx_moved(self, one: str, other: str, stamped: datetime) -> None:
        """The rate between two currencies has changed."""

    @abstractmethod
    def next_timer(self) -> datetime | None:
        """The next instant after now at which time alone changes something."""

    @abstractmethod
    def tick(self) -> None:
        """The clock has moved, to `next_timer` at the furthest."""

    @abstractmethod
    def take_margins(self) -> tuple[Ints, Ints]:
        """The rows of the accounts touched since the last call, ascending, and their columns in cents."""

    @abstractmethod
    def explain(self, account: str) -> list[Figure]:
        """The same columns, from scratch and in readable form."""

    @abstractmethod
    def position(self, account: str, instrument: str) -> Decimal:
        """Net lots; long is positive."""

    @abstractmethod
    def held(self, account: str) -> Iterable[str]:
        """The instruments that the account's figures depend on."""

    @abstractmethod
    def holders(self, instrument: str) -> Iterable[str]:
        """The accounts for which `held` gives this instrument."""

    @abstractmethod
    def currency_of(self, instrument: str) -> str: ...

    @abstractmethod
    def inspect(self, instrument: str, findings: Findings) -> None:
        """Reports what is missing or stale for an instrument."""

    @property
    @abstractmethod
    def prices(self) -> PriceBoard: ...

    def price(self, instrument: str) -> Decimal | None:
        """The price that it is valued at, if there is one."""
        return self.prices.price(instrument)

    @abstractmethod
    def sensitivity(self, instrument: str) -> Sensitivity | None:
        """How a long lot's value follows prices, or `None` for want of a price or a volatility."""

    def priced_with(self, instrument: str) -> Iterable[str]:
        """The instruments whose sensitivity a tick or a volatility of this one can change."""
        return [instrument]

    @property
    @abstractmethod
    def state(self) -> msgspec.Struct:
        """All that the house remembers. It is stored under the house's name, and handed to `__init__`."""

    def load(self, content: bytes, stamped: datetime) -> None:
        """Takes a whole parameter set, as `schemas.parameter_sets` packs it."""
        raise InvalidEvent("house", f"{self.name} takes no parameter sets")

    @property
    def last_mark(self) -> datetime | None:
        """The latest scheduled publication, for a house that has any."""
        return None

    @property
    def staleness(self) -> Staleness:
        return self.context.staleness.get(self.name, self._default_staleness)

    def review_warnings(self, accounts: Iterable[str]) -> None:
        for account in accounts:
            self._in_doubt.add(account)
            self.touched.add(self.rows[account])

    def holding_changed(self, account: str, instrument: str) -> None:
        """To be called when an account starts or stops holding an instrument."""
        if self.notices.may_warn(instrument) or self.currency_of(instrument) != self.currencies[account]:
            self.review_warnings([account])

    def take_doubted(self) -> set[str]:
        """The accounts whose warnings may have changed. They count as touched."""
        for subject in self.notices.take_changed(self.context.now):
            self.review_warnings(self.holders(subject) if isinstance(subject, str) else self.accounts)
        doubted, self._in_doubt = self._in_doubt, set()
        return doubted

    def warnings(self, account: str, other_currencies: Iterable[str] = ()) -> set[str]:
        own, held = self.currencies[account], list(self.held(account))
        foreign = {*other_currencies, *map(self.currency_of, held)} - {own}
        subjects: list[Subject] = [*held, *((currency, own) for currency in foreign)]
        return {warning for subject in subjects for warning in self.notices.about(subject)}

    def _findings(self, subject: Subject) -> Findings:
        findings = Findings(self.context.now, self.calendar)
        if isinstance(subject, str):
            self.inspect(subject, findings)
            findings.warnings += self.context.price_doubts(subject)
        else:
            self.inspect_rate(*subject, findings)
        return findings

    def inspect_rate(self, source: str, target: str, findings: Findings) -> None:
        stamped, hours = self.context.fx.time(source, target), self.staleness.price_hours
        findings.require(f"FX rate {source}/{target}", stamped, hours, f"amounts in {source} are left out")
