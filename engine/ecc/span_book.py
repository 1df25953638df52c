"""Margins the contracts that a loaded SPAN file lists, and keeps their holders' figures in step."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from engine.arrays import SIZE, START, Index, grown, zeros
from engine.cells import NET, ROW, SERIES, Cells
from engine.ecc.options import DELTA_UNITS
from engine.ecc.scan import RISK_UNITS
from engine.ecc.state import Contracts
from engine.figure import Figure
from engine.house import House, Ints
from engine.kernels import INT, MATRIX, VECTOR, kernel, scale
from engine.ledger import Ledger
from engine.money import to_decimal
from engine.span import SpanError, SpanModel, readable
from engine.span.tables import DELTA, MAGNITUDE, SLOT, UNITS, measure
from schemas import span_model as file
from schemas.houses.ecc import EccInstrument

#: An override: 16 losses of a long lot in `RISK_UNITS`, its unscaled delta in `DELTA_UNITS`, its series, and
#: whether those stand in place of the file's.
LISTED_DELTA, LISTED_SERIES, LISTED_MODELLED, LISTED_WIDTH = range(16, 20)


class SpanBook:
    """Each listed instrument has its own copy of the file's lot, so repricing leaves the file as it was."""

    def __init__(self, house: House, contracts: Contracts, ledger: Ledger, content: bytes | None) -> None:
        self._house, self._contracts, self._ledger = house, contracts, ledger
        self._margins = zeros(16)
        self.load(content)

    def load(self, content: bytes | None) -> None:
        """Takes `SpanParameters.to_bytes()`, or `None` for no file. A `ValueError` has changed nothing."""
        self._model = None if content is None else SpanModel(file.SpanParameters.from_bytes(content))
        self._listed: dict[str, int] = {}  # the file's contract, by instrument
        self._series: Index[str] = Index()
        self._lots = zeros(16, MAGNITUDE + 1)
        self._sources = zeros(16, 2)  # by series: the file's contract, and the scale of its delta
        self._cells = Cells()  # one for each account
        self._moved: set[tuple[str, str]] = set()
        self._repriced: set[int] = set()
        self._currencies: Index[str] = Index()
        self._targets = zeros(16)  # the number of each account's currency
        self._rates = zeros(0, 0, 2)
        self._house.touched.update(np.flatnonzero(self._margins).tolist())
        self._margins[:] = 0
        for instrument in self._contracts.values():
            self.match(instrument)

    def match(self, instrument: EccInstrument) -> None:
        name, contract = instrument.instrument, self._find(instrument)
        if contract == self._listed.get(name):
            return
        if contract is None:
            del self._listed[name]
        else:
            self._listed[name] = contract
            self._lots = grown(self._lots, self._series(name) + 1)
            self._sources = grown(self._sources, len(self._lots))
            assert self._model is not None
            self._sources[self._series(name)] = (
                contract,
                self._model.tables.contracts[contract, file.DELTA_SCALE],
            )
            self.override(name, None)
        self._moved.update((account, name) for account in self._ledger.holders(name))

    def lists(self, name: str) -> bool:
        return name in self._listed

    def series(self, name: str) -> int:
        """The number that `override_all` knows an instrument by, or -1 if the file does not list it."""
        return self._series(name) if name in self._listed else -1

    def scan_ranges(self, name: str) -> tuple[Decimal, Decimal | None] | None:
        """The price range of one lot, and the volatility range as a share of the volatility.

        A future that states no volatility range takes that of its options; of several, the widest counts.
        """
        if self._model is None or name not in self._listed:
            return None
        tables = self._model.tables
        names = (name, *(option.instrument for option in self._contracts.options.get(name, ())))
        stated = (
            tables.contracts[self._listed[each], file.VOLATILITY_SCAN] for each in names if self.lists(each)
        )
        volatility = max((int(each) for each in stated), default=file.ABSENT)
        return (
            to_decimal(Fraction(tables.price_scan(self._listed[name]), UNITS)),
            None if volatility == file.ABSENT else to_decimal(Fraction(volatility, file.FINE), 9),
        )

    def override(self, name: str, losses: list[int] | None) -> None:
        """Sets the losses of a long lot, in `RISK_UNITS`. `None` is the file's."""
        assert self._model is not None
        series, lot = self._series(name), self._model.tables.lots[self._listed[name]].copy()
        if losses is not None:
            lot[: file.SCENARIOS] = [loss * (UNITS // RISK_UNITS) for loss in losses]
        if _replace_lot(self._lots, series, lot):
            self._repriced.add(series)

    def override_all(self, overrides: Ints) -> None:
        """Sets the losses and deltas of options, a row for each."""
        assert self._model is not None
        changed = _override_lots(overrides, self._sources, self._model.tables.lots, self._lots)
        self._repriced.update(changed.tolist())

    def moved(self, account: str, instrument: str) -> None:
        if instrument in self._listed:
            self._moved.add((account, instrument))

    def fx_moved(self) -> None:
        if self._model is not None:
            rates = self._model.rate_table(list(self._currencies.numbers), self._rate)
            if not np.array_equal(rates, self._rates) or not rates[..., 1].all():
                self._rates = rates
                self._cells.mark_all()

    def take_margins(self) -> Ints:
        """SPAN risk in cents by account row. Rows that are worked out again count as touched."""
        self._margins = grown(self._margins, len(self._house.accounts))
        if self._model is None or not len(stale := self._take_stale()):
            return self._margins
        extents, rows = self._cells.positions.extents[stale], self._cells.table[stale, ROW]
        starts = np.concatenate(([0], np.cumsum(extents[:, SIZE])))
        places = np.arange(starts[-1]) + np.repeat(extents[:, START] - starts[:-1], extents[:, SIZE])
        pool = self._cells.positions.pool
        self._margins[rows] = self._model.run(
            self._lots, starts, pool[places, SERIES], pool[places, NET], self._targets[rows], self._rates
        )[0]
        self._house.touched.update(rows.tolist())
        return self._margins

    def explain(self, account: str) -> list[Figure]:
        """SPAN risk by combined commodity, in the account's currency."""
        if self._model is None:
            return []
        positions = [
            (lots, self._lots[self._series(name)].tolist())
            for name, lots in self._ledger.nets(account).items()
            if name in self._listed
        ]
        risk, _ = readable.explain(self._model.tables, positions, self._house.currencies[account], self._rate)
        return list(risk.parts)

    def _find(self, instrument: EccInstrument) -> int | None:
        """The one contract of that name, kind and currency, if the file can margin it."""
        if self._model is None:
            return None
        try:
            contract = self._model.named(instrument.contract_name)
        except SpanError:
            return None
        tables, parameters = self._model.tables, self._model.parameters
        right = {None: file.NO_RIGHT, "call": file.CALL, "put": file.PUT}[instrument.option_type]
        if tables.lots[contract, SLOT] < 0 or tables.contracts[contract, file.RIGHT] != right:
            return None
        product = parameters.products[tables.contracts[contract, file.PRODUCT]]
        currencies = {product.currency, parameters.commodities[product.commodity].currency}
        return contract if currencies == {instrument.currency} else None

    def _take_stale(self) -> Ints:
        house = self._house
        self._targets = grown(self._targets, len(house.accounts))
        for account, name in self._moved:
            row, net = house.rows[account], self._ledger.net(account, name) if self.lists(name) else 0
            self._cells.set(row, 0, self._series(name), net, 0)
            self._targets[row] = self._currencies(house.currencies[account])
        self._cells.flush(len(house.accounts), len(self._series))
        self._cells.mark_holders(np.array(list(self._repriced), np.int64))
        self._moved, self._repriced = set(), set()
        if len(self._currencies) != len(self._rates):
            self.fx_moved()
        return self._cells.take_stale()

    def _rate(self, source: str, target: str) -> Fraction | None:
        assert self._model is not None
        return self._model.tables.rate(source, target) or self._house.context.fx.rate(source, target)


@kernel(MATRIX, INT, VECTOR)
def _replace_lot(lots: Ints, series: int, lot: Ints) -> bool:
    """Whether that has changed it."""
    is_changed = False
    for column in range(MAGNITUDE):
        is_changed |= lots[series, column] != lot[column]
        lots[series, column] = lot[column]
    if is_changed:
        measure(lots, series)
    return is_changed


@kernel(*[MATRIX] * 4)
def _override_lots(overrides: Ints, sources: Ints, file_lots: Ints, lots: Ints) -> Ints:
    """Returns the series that have changed."""
    changed, count, lot = np.empty(len(overrides), np.int64), 0, np.empty(MAGNITUDE, np.int64)
    for each in range(len(overrides)):
        series = changed[count] = overrides[each, LISTED_SERIES]
        contract, scaling = sources[series, 0], sources[series, 1]
        for column in range(MAGNITUDE):
            lot[column] = file_lots[contract, column]
        if overrides[each, LISTED_MODELLED]:
            for scenario in range(file.SCENARIOS):
                lot[scenario] = overrides[each, scenario] * (UNITS // RISK_UNITS)
            lot[DELTA] = scale(overrides[each, LISTED_DELTA], scaling, DELTA_UNITS)
        count += _replace_lot(lots, series, lot)
    return changed[:count]
