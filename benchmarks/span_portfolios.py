"""SPAN portfolios a second on one thread, with the file loaded and the positions in memory."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from marginism import Position, SpanCalculator
from marginism.algorithm import ResolvedPosition, compute_commodity

from benchmarks import span_book as book
from benchmarks import span_peer
from benchmarks.measure import Result, alternate, timed
from engine.money import from_cents
from engine.span import Margins, SpanModel
from schemas.files.span_xml import read_span_file

#: The peer is timed on the first so many portfolios, and compared on all.
PEER_PORTFOLIOS = 1_000


def run() -> list[Result]:
    if book.is_skipped():
        return []
    model, peer = SpanModel(read_span_file(book.SPAN_FILE)), SpanCalculator.from_file(str(book.SPAN_FILE))
    portfolios = book.make_portfolios(model)
    with TemporaryDirectory() as folder:
        book.write_positions(path := Path(folder, "positions.csv"), model, portfolios)
        positions = span_peer.read_portfolios(str(path))
    accounts = np.repeat(np.arange(book.PORTFOLIOS), book.POSITIONS)
    contracts, lots = np.array([position for held in portfolios for position in held.items()]).T.copy()

    def margin() -> Margins:
        return model.margin(accounts, contracts, lots, book.CURRENCY)

    def calculate() -> None:
        for held in sample:
            peer.calculate(held)

    theirs = [span_peer.figures(account, peer.calculate(held)) for account, held in positions.items()]
    book.check(model, portfolios, _accounts(margin()), theirs)
    sample = list(positions.values())[:PEER_PORTFOLIOS]
    arithmetic = _arithmetic_alone(peer, sample)
    ours, whole, bare = alternate(
        lambda: book.PORTFOLIOS / timed(margin),
        lambda: len(sample) / timed(calculate),
        lambda: len(sample) / timed(arithmetic),
        repeats=5,
    )
    return [
        Result("SPAN portfolios of 50 positions, beside marginism", ours, whole, "/s", at_least=200),
        Result("The same, beside its arithmetic on matched contracts", ours, bare, "/s"),
    ]


def _accounts(margins: Margins) -> list[book.Account]:
    signed = margins._replace(net_option_value=-margins.net_option_value)
    rows = np.column_stack(signed).tolist()
    return [dict(zip(Margins._fields, map(from_cents, row), strict=True)) for row in rows]


def _arithmetic_alone(peer: SpanCalculator, portfolios: list[list[Position]]) -> Callable[[], None]:
    """`calculate` also finds each contract and adds an exposure margin. This leaves both out."""
    work = []
    for held in portfolios:
        by_symbol = defaultdict(list)
        for position in held:
            contract, _ = peer._resolve(position)
            by_symbol[position.symbol].append(ResolvedPosition(contract, position.quantity))
        work += [(peer.span_file.get(symbol), matched) for symbol, matched in by_symbol.items()]

    def compute() -> None:
        for commodity, matched in work:
            compute_commodity(commodity, matched)

    return compute
