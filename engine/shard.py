"""A shard's state together with the houses that work on it."""

from datetime import UTC, datetime

from engine.directory import Directory
from engine.house import Context, House
from engine.houses import HOUSE_NAMES, house_type
from engine.parking import Unknown
from engine.state import AccountState, EngineState
from schemas.errors import InvalidEvent
from schemas.events import Instrument
from schemas.outputs import Margins, RawOutput

_BEFORE_ANY_EVENT = datetime(2000, 1, 1, tzinfo=UTC)


class Shard:
    def __init__(self, state: EngineState, directory: Directory, houses: dict[str, bytes]) -> None:
        self.state = state
        self.directory = directory
        self.context = Context(state.time or _BEFORE_ANY_EVENT, state.fx, state.staleness, self._doubts)
        self.houses = {name: house_type(name)(self.context, stored) for name, stored in houses.items()}
        self.outputs: list[RawOutput | Margins] = []
        self.revision = 0  # rises whenever a house may come to accept other trades
        self.attended: dict[str, set[int]] = {}  # by house: rows with news other than their margins
        for name, account in state.accounts.items():
            self.house_of(account).open_account(name, account.details.currency)
            self.house_of(account).set_member(name, account.details.member)

    def _doubts(self, instrument: str) -> list[str]:
        """An option shares the doubts about its underlying's price."""
        underlying = self.state.instruments[instrument].__dict__.get("underlying") or ""
        return [*self.state.bands.warnings(instrument), *self.state.bands.warnings(underlying)]

    def house(self, name: str) -> House:
        """Houses start when first named, and are kept in order of name so that outputs have one order."""
        if name not in self.houses:
            if name not in HOUSE_NAMES:
                raise InvalidEvent("house", f"{name!r} is unknown; use one of {', '.join(HOUSE_NAMES)}")
            self.houses = dict(sorted({**self.houses, name: house_type(name)(self.context)}.items()))
            self.houses[name].tick()
        return self.houses[name]

    def house_of(self, account: AccountState) -> House:
        return self.houses[account.details.house]

    def account(self, name: str) -> AccountState:
        if (account := self.state.accounts.get(name)) is None:
            raise Unknown("account", name)
        return account

    def instrument(self, name: str) -> Instrument:
        if (instrument := self.state.instruments.get(name)) is None:
            raise Unknown("instrument", name)
        return instrument

    def touch(self, account: AccountState) -> None:
        house = self.house_of(account)
        house.touched.add(row := house.rows[account.details.account])
        self.attended.setdefault(house.name, set()).add(row)
