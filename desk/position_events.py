"""Position files as events: accounts, instruments, settlement prices and opening positions."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from hashlib import sha256

import msgspec

from desk.exits import CommandError
from desk.matching import Catalogue, RangeCatalogue, match
from engine.ecc.calendar import CALENDAR
from schemas import span_model as span
from schemas.codec import encode, to_event
from schemas.errors import InvalidEvent
from schemas.files.events import SourcedEvent
from schemas.files.positions import Contract, Positions

HOUSE = "ecc"
ROWS_NAMED = 20
#: What a SPAN file shows for a future that has not been settled.
PLACEHOLDER_PRICES = (Decimal(0), Decimal("0.01"))


@dataclass
class _Opening:
    source: str
    file: int
    lots: int
    price: Decimal | None


class PositionEvents:
    """The events of position files, all at one time. `notes` say what the files leave open."""

    def __init__(self, files: Sequence[Positions], catalogue: Catalogue, time: datetime) -> None:
        self.events: list[SourcedEvent] = []
        self.notes: dict[str, str] = {}
        self._catalogue, self._time = catalogue, time
        self._instruments: dict[int, tuple[str, str]] = {}  # name and currency, by catalogue number
        self._priced: set[str] = set()
        self._openings: dict[tuple[str, str], _Opening] = {}
        for number, positions in enumerate(files):
            self._take(number, positions)
        for (account, name), opening in self._openings.items():
            if opening.price is None and name not in self._priced:
                self.notes[f"price {name}"] = (
                    f"the files have no settlement price of {name}: its positions wait until the engine has "
                    "one; send a `price` event, or add a price column"
                )
            terms = {"account": account, "instrument": name, "quantity": opening.lots, "price": opening.price}
            self._add(opening.source, "opening_position", **terms)

    def _take(self, file: int, positions: Positions) -> None:
        matches = match(positions, self._catalogue)
        if matches.unmatched:
            lines = [f"{row.source}: {row.reason}" for row in matches.unmatched[:ROWS_NAMED]]
            raise CommandError(
                "\n".join([*lines, f"unmatched rows: {len(matches.unmatched):,}; nothing is used"])
            )
        currencies: dict[int, str] = {}
        for row, (holder, contract) in enumerate(
            zip(positions.holder_of, positions.contract_of, strict=True)
        ):
            source, account = positions.source(row), positions.holders[holder]
            name, currency = self._define(source, matches.found[contract], positions.contracts[contract])
            currency = account.currency or currency
            if holder not in currencies:
                member = account.firm or account.name
                self._add(
                    source, "account", account=account.name, member=member, house=HOUSE, currency=currency
                )
            if currencies.setdefault(holder, currency) != currency:
                raise CommandError(
                    f"{source}: {account.name} holds two currencies; fill in its currency column"
                )
            price = positions.prices[row]
            opening = self._openings.setdefault((account.name, name), _Opening(source, file, 0, price))
            if (opening.file, opening.price) != (file, price):
                raise CommandError(
                    f"{source}: {account.name} holds {name} at {opening.source} too; "
                    "give a position in one file and at one price"
                )
            opening.lots += positions.lots[row]

    def _define(self, source: str, number: int, contract: Contract | None) -> tuple[str, str]:
        """The instrument's name and currency. Its events are added the first time."""
        if number not in self._instruments:
            if isinstance(self._catalogue, RangeCatalogue):
                defined = self._from_ranges(source, self._catalogue, number, contract and contract.size)
            else:
                defined = self._from_span_file(source, self._catalogue.parameters, number, contract)
            self._instruments[number] = defined
        return self._instruments[number]

    def _from_ranges(
        self, source: str, catalogue: RangeCatalogue, number: int, size: Decimal | None
    ) -> tuple[str, str]:
        name = catalogue.names[number]
        currency = catalogue.ranges[name].currency
        if size is None:
            self.notes[f"size {name}"] = (
                f"the files have no contract size of {name}: its positions wait until the engine knows the "
                "instrument; send an `instrument` event, or add a cvf column"
            )
        else:
            terms = {"house": HOUSE, "kind": "future", "currency": currency, "contract_size": size}
            self._add(source, "instrument", instrument=name, **terms)
        return name, currency

    def _from_span_file(
        self, source: str, parameters: span.SpanParameters, number: int, contract: Contract | None
    ) -> tuple[str, str]:
        row = span.rows(parameters.contracts, span.CONTRACT_WIDTH)[number].tolist()
        product, name = parameters.products[row[span.PRODUCT]], parameters.contract_name(number)
        terms: dict[str, object] = {"kind": "future", "contract_size": _fine(row[span.VALUE_FACTOR])}
        is_option = row[span.RIGHT] != span.NO_RIGHT
        if is_option:
            if not product.premium_style:
                raise CommandError(
                    f"{source}: {name} is a futures-style option; margin it with `margin span`"
                )
            terms |= {
                "kind": "option",
                "underlying": self._define(source, _underlying(source, parameters, number), None)[0],
                "option_type": "call" if row[span.RIGHT] == span.CALL else "put",
                "strike": _fine(row[span.STRIKE]),
                "expiry": (contract and contract.expiry) or self._expiry(name, row[span.PERIOD]),
            }
            self._priced.add(name)  # An option's position opens without one.
        self._add(source, "instrument", instrument=name, house=HOUSE, currency=product.currency, **terms)
        if row[span.PRICE] != span.ABSENT and (is_option or _fine(row[span.PRICE]) not in PLACEHOLDER_PRICES):
            self._settle(source, name, _fine(row[span.PRICE]), parameters.business_date)
        return name, product.currency

    def _settle(self, source: str, name: str, price: Decimal, day: date) -> None:
        if day > CALENDAR.day_of(self._time):
            raise CommandError(
                f"the SPAN file is of {day}, after {self._time.isoformat()}; give a later --time"
            )
        self._add(source, "price", instrument=name, kind="settlement", price=price, business_date=day)
        self._priced.add(name)

    def _expiry(self, name: str, period: int) -> date:
        year, month, day = period // 10_000, period // 100 % 100, period % 100
        if not day:
            self.notes[f"expiry {name}"] = (
                f"{name} is taken to expire as its month ends; add an expiry column"
            )
        return date(year, month, day or monthrange(year, month)[1])

    def _add(self, source: str, event_type: str, **fields: object) -> None:
        """The id follows from the content, so the same files at the same time are exact repeats."""
        fields["time"] = self._time
        fields["id"] = f"{event_type}-{sha256(msgspec.json.encode(fields)).hexdigest()[:32]}"
        try:
            self.events.append((source, encode(to_event({"type": event_type, **fields}))))
        except InvalidEvent as error:
            raise CommandError(f"{source}: gives no valid {event_type} event: {error}") from None


def _fine(number: int) -> Decimal:
    return Decimal(number) / span.FINE


def _underlying(source: str, parameters: span.SpanParameters, option: int) -> int:
    """The one future of the option's underlying period, or the one physical, in its combined commodity."""
    contracts = span.rows(parameters.contracts, span.CONTRACT_WIDTH)
    own = contracts[option]
    product = parameters.products[own[span.PRODUCT]]
    on_future = product.pf_type == "OOF"
    wanted = (product.commodity, "FUT" if on_future else "PHY")
    fits = contracts[:, span.RIGHT] == span.NO_RIGHT
    if on_future:
        fits &= contracts[:, span.PERIOD] == own[span.UNDERLYING_PERIOD]
    candidates = [
        int(number)
        for number in fits.nonzero()[0]
        if ((other := parameters.products[contracts[number, span.PRODUCT]]).commodity, other.pf_type)
        == wanted
    ]
    if len(candidates) > 1:
        candidates = [
            each for each in candidates if contracts[each, span.VALUE_FACTOR] == own[span.VALUE_FACTOR]
        ]
    if len(candidates) != 1:
        raise CommandError(
            f"{source}: the SPAN file shows no single underlying of {parameters.contract_name(option)}; "
            "send its `instrument` and `opening_position` as events"
        )
    return candidates[0]
