"""One day's layout of all risk groups, flattened for the kernels."""

import numpy as np

from engine.arrays import Index, table, zeros
from engine.money import MICRO, ZERO, nearest
from engine.nasdaq import kernels
from engine.nasdaq.account_kernels import TIERS
from engine.nasdaq.layout import GroupLayout, active_spreads, tier_period
from engine.nasdaq.readable import lot_size, valuation_column
from engine.nasdaq.state import Listing, NasdaqState
from engine.nasdaq.time_spreads import NO_PAIR, pair_key
from schemas.houses.nasdaq import InterCommoditySpread

_STRIP_WIDTH = kernels.LONG_DATED + 5


def _pair_table(layout: GroupLayout) -> list[int]:
    width = len(layout.periods)
    keys = [NO_PAIR] * width**2
    for rank, (first, second, _, steps) in enumerate(layout.pairs):
        keys[first * width + second] = keys[second * width + first] = pair_key(rank, steps)
    return keys


class Tables:
    """Series and groups are numbered in the order of the listing, which only grows."""

    def __init__(self, state: NasdaqState, listing: Listing, currencies: Index[str]) -> None:
        self._state, self._listing, self._currencies = state, listing, currencies
        self.series_numbers = {name: number for number, name in enumerate(listing.series)}
        self.group_numbers = {name: number for number, name in enumerate(listing.groups)}
        self.places = {
            name: (self.group_numbers[series.group], self.series_numbers[name])
            for name, series in listing.series.items()
        }
        self.layouts = {group: GroupLayout(group, state, listing) for group in listing.groups}
        self.series = zeros(len(listing.series), kernels.CHANGES + 16)
        self.groups = zeros(len(listing.groups), kernels.TIERED + 1)
        pieces: list[tuple[int, int]] = []
        strips: list[list[int]] = []
        pairs: list[int] = []
        periods = 0
        for number, layout in enumerate(self.layouts.values()):
            terms = state.terms(layout.group)
            self.groups[number, : kernels.FIRST_TIERED] = (
                *(periods, len(layout.periods)),
                *(len(strips), len(strips) + len(layout.strips)),
                len(pairs),
                *(nearest(terms.futures_rnp_rate, MICRO), nearest(max(terms.interest_rate, ZERO), MICRO)),
            )
            periods += len(layout.periods)
            strips += self._strips(layout)
            pairs += _pair_table(layout)
            self._describe_series(layout, pieces)
        self.pieces, self.strips = table(pieces, 2), table(strips, _STRIP_WIDTH)
        self.pairs = np.array(pairs, np.int64)
        spreads = [row for spread in active_spreads(state) if (row := self._spread(spread))]
        self.spreads = table(spreads, TIERS + 8)
        self._find_tiered_periods()

    def _find_tiered_periods(self) -> None:
        covered: dict[int, list[int]] = {}
        for group, first, end, _ in self.spreads[:, TIERS:].reshape(-1, 4).tolist():
            covered.setdefault(group, []).extend((first, end))
        for group, ends in covered.items():
            first = min(ends) - self.groups[group, kernels.FIRST_PERIOD]
            self.groups[group, kernels.FIRST_TIERED :] = first, max(ends) - min(ends)

    def _describe_series(self, layout: GroupLayout, pieces: list[tuple[int, int]]) -> None:
        for series in layout.series:
            own = layout.pieces(series)
            self.series[self.series_numbers[series.name], : kernels.PRICED] = (
                self._currencies(series.terms.currency),
                valuation_column(series, self._listing),
                nearest(series.multiplier, MICRO),
                sum(units for _, units in own),
                lot_size(series, self._state),
                series.period.length,
                *(len(pieces), len(pieces) + len(own)),
            )
            pieces += own

    def _strips(self, layout: GroupLayout) -> list[list[int]]:
        rows = []
        for long_dated, legs in layout.strips:
            members = [self.series_numbers[series.name] for series in (long_dated, *legs)]
            row = [long_dated.is_deferred, len(members), *members]
            rows.append(row + [0] * (_STRIP_WIDTH - len(row)))
        return rows

    def _spread(self, spread: InterCommoditySpread) -> list[int] | None:
        row = [nearest(spread.credit, MICRO), 1 if spread.direction == "A/A" else -1]
        for tier in spread.legs:
            layout = self.layouts.get(tier.risk_group)
            if layout is None or not (periods := layout.within(tier_period(tier))):
                return None
            group = self.group_numbers[tier.risk_group]
            first = int(self.groups[group, kernels.FIRST_PERIOD]) + periods[0]
            row += group, first, first + len(periods), nearest(tier.delta_ratio, MICRO)
        return row
