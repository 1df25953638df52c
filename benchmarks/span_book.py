"""Seeded portfolios on NSE Clearing's public SPAN file, and the checks of their margins."""

import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Any

from engine.span import SpanModel
from schemas import span_model as file

SPAN_FILE = Path(__file__).parents[2] / "shared" / "public" / "span" / "nsccl.20261109.i1.trim.spn"
PORTFOLIOS, POSITIONS, CURRENCY = 20_000, 50, "INR"
#: The readable form is slow, so it checks one portfolio in so many.
READABLE_STEP = 40
#: The peer does not round, and we round each of at most four spread charges to the cent.
PEER_TOLERANCE = 0.02

#: Lots by contract.
Portfolio = dict[int, int]
#: An account as `margin span --json` gives it.
Account = Mapping[str, Any]


def is_skipped() -> bool:
    """Says why, if so."""
    if not SPAN_FILE.exists():
        print(f"Skipped: {SPAN_FILE} is absent, and may not be redistributed", file=sys.stderr)
    return not SPAN_FILE.exists()


def make_portfolios(model: SpanModel, seed: int = 8) -> list[Portfolio]:
    """Each holds distinct futures and options, 1 to 500 units long or short."""
    chance, products = Random(seed), model.parameters.products
    owners = model.tables.contracts[:, file.PRODUCT].tolist()
    listed = [contract for contract, owner in enumerate(owners) if products[owner].pf_type != "PHY"]
    return [
        {contract: chance.randint(-500, 500) or 1 for contract in chance.sample(listed, POSITIONS)}
        for _ in range(PORTFOLIOS)
    ]


def write_positions(path: Path, model: SpanModel, portfolios: Sequence[Portfolio]) -> None:
    cells = []
    for row in model.tables.contracts.tolist():
        product, right = model.parameters.products[row[file.PRODUCT]], ("", "C", "P")[row[file.RIGHT]]
        strike = Decimal(row[file.STRIKE]) / file.FINE if right else ""
        cells.append(f"{product.code},{product.pf_type},{row[file.PERIOD]},{right},{strike}")
    with path.open("w", encoding="ascii") as table:
        table.write("acctID,pfCode,pfType,pe,o,k,net\n")
        for number, held in enumerate(portfolios):
            table.writelines(f"A{number:05},{cells[contract]},{lots}\n" for contract, lots in held.items())


def check(
    model: SpanModel, portfolios: Sequence[Portfolio], ours: Sequence[Account], theirs: Sequence[Account]
) -> None:
    """Raises unless ours equal the readable form to the cent, and the peer where its method agrees."""
    names = ("span_risk", "net_option_value", "requirement")
    for held, account in list(zip(portfolios, ours, strict=True))[::READABLE_STEP]:
        figure = model.explain(held, CURRENCY)
        expected = [figure.parts[0].amount, figure.parts[1].amount, figure.amount]
        if [Decimal(account[name]) for name in names] != expected:
            raise AssertionError(f"{account} differs from the readable form, {expected}")
    for account, peer in zip(ours, theirs, strict=True):
        for name in names[:2] if peer["is_floored"] else names:
            if abs(float(account[name]) - peer[name]) > PEER_TOLERANCE:
                raise AssertionError(f"{account} differs in {name} from marginism's {peer}")
