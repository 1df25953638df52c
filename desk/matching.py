"""Finding the contracts of a position file in a clearing house's parameters."""

from dataclasses import dataclass
from typing import NamedTuple

from desk.exits import CommandError
from engine.span import SpanModel
from schemas.files.positions import Contract, Positions
from schemas.range_table import RangeTable
from schemas.span_model import SpanParameters


class Unmatched(NamedTuple):
    """A row whose contract the parameters lack."""

    source: str
    account: str
    reason: str


@dataclass(frozen=True)
class Matches:
    """`found` has a catalogue number for each of the file's contracts, and -1 where there is none."""

    found: list[int]
    unmatched: list[Unmatched]


class RangeCatalogue:
    """The futures of ECC's scan-range file, numbered."""

    def __init__(self, table: RangeTable) -> None:
        if table.ranges is None:
            raise CommandError("the spreads name no contracts; give the file of scan ranges too")
        self.table, self.ranges = table, table.ranges
        self.names = list(table.ranges)
        self._numbers = {name.upper(): number for number, name in enumerate(self.names)}

    def find(self, contract: Contract) -> int:
        """The file lists months, so a full date stands for its month."""
        if contract.pf_type != "FUT":
            raise ValueError(f"scan ranges cover futures only, not {contract.pf_type}; use the SPAN XML file")
        name = f"{contract.product.upper()}-{contract.period[:4]}-{contract.period[4:6]}"
        if name not in self._numbers or not contract.period.isdecimal():
            raise ValueError(
                f"the scan ranges have no {contract.product} {contract.period}; check pfCode and pe"
            )
        return self._numbers[name]


class SpanCatalogue:
    """The contracts of a SPAN file, numbered as its model numbers them."""

    def __init__(self, parameters: SpanParameters) -> None:
        self.parameters = parameters
        try:
            self.model = SpanModel(parameters)
        except ValueError as error:
            raise CommandError(f"the SPAN file cannot be margined: {error}") from None

    def find(self, contract: Contract) -> int:
        return self.model.find(
            contract.product,
            contract.pf_type,
            contract.period,
            contract.option_type,
            contract.strike,
            contract.exchange,
            contract.underlying_period,
        )


Catalogue = RangeCatalogue | SpanCatalogue


def catalogue_of(parameters: SpanParameters | RangeTable) -> Catalogue:
    return RangeCatalogue(parameters) if isinstance(parameters, RangeTable) else SpanCatalogue(parameters)


def match(positions: Positions, catalogue: Catalogue) -> Matches:
    """Each distinct contract is looked up once, however many rows hold it."""
    found, reasons = [], {}
    for number, contract in enumerate(positions.contracts):
        try:
            found.append(catalogue.find(contract))
        except ValueError as error:
            found.append(-1)
            reasons[number] = str(error)
    unmatched = [
        Unmatched(positions.source(row), positions.holders[positions.holder_of[row]].name, reasons[number])
        for row, number in enumerate(positions.contract_of if reasons else ())
        if number in reasons
    ]
    return Matches(found, unmatched)
