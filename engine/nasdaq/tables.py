"""One day's layout of all risk groups, flattened for the kernels."""

from math import gcd

import numpy as np

from engine.arrays import Index, table, zeros
from engine.house import Ints
from engine.lanes import LANES, aligned_zeros
from engine.money import MICRO, ZERO, nearest
from engine.nasdaq import columns
from engine.nasdaq.layout import GroupLayout, active_spreads, tier_period
from engine.nasdaq.readable import lot_size, valuation_column
from engine.nasdaq.state import Listing, NasdaqState
from engine.nasdaq.time_spreads import pack_pairs
from schemas.houses.nasdaq import InterCommoditySpread

_STRIP_WIDTH = columns.LONG_DATED + 5


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([zeros(0), *parts], out=aligned_zeros(sum(map(len, parts))))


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
        self.series = aligned_zeros(len(listing.series), columns.SERIES_WIDTH)
        self.changes = zeros(len(listing.series), LANES)
        self.groups = zeros(len(listing.groups), columns.TIERED + 1)
        self._describe_groups()
        spreads = [row for spread in active_spreads(state) if (row := self._spread(spread))]
        self.spreads = table(spreads, columns.TIERS + 8)
        self._find_tiered_periods()

    def _describe_groups(self) -> None:
        pieces: list[tuple[int, int, int]] = []
        strips: list[list[int]] = []
        pairs: list[Ints] = []
        sets: list[Ints] = []
        first_period = first_pair = first_set = 0
        for number, layout in enumerate(self.layouts.values()):
            terms = self._state.terms(layout.group)
            first_piece = len(pieces)
            self._describe_series(layout, pieces)
            currencies = {self._currencies(series.terms.currency) for series in layout.series}
            self.groups[number, : columns.FIRST_TIERED] = (
                *(first_period, len(layout.periods)),
                *(len(strips), len(strips) + len(layout.strips)),
                *(first_pair, first_pair + len(layout.pairs), first_set),
                *(nearest(terms.futures_rnp_rate, MICRO), nearest(max(terms.interest_rate, ZERO), MICRO)),
                currencies.pop() if len(currencies) == 1 else -1,
                len(pieces) - first_piece,
            )
            strips += self._strips(layout)
            own_pairs, own_sets = pack_pairs(layout.pairs, len(layout.periods))
            pairs.append(own_pairs)
            sets.append(own_sets)
            first_period += len(layout.periods)
            first_pair += len(own_pairs)
            first_set += len(own_sets)
        self.pieces, self.strips = table(pieces, 3), table(strips, _STRIP_WIDTH)
        self.strip_bits = table([self._strip_bits(strip) for strip in strips], 2).T.copy()
        self.pairs, self.pair_sets = _joined(pairs), _joined(sets)

    def _find_tiered_periods(self) -> None:
        covered: dict[int, list[int]] = {}
        for group, first, end, _ in self.spreads[:, columns.TIERS :].reshape(-1, 4).tolist():
            covered.setdefault(group, []).extend((first, end))
        for group, ends in covered.items():
            first = min(ends) - self.groups[group, columns.FIRST_PERIOD]
            self.groups[group, columns.FIRST_TIERED :] = first, max(ends) - min(ends)

    def _describe_series(self, layout: GroupLayout, pieces: list[tuple[int, int, int]]) -> None:
        for place, series in enumerate(sorted(layout.series, key=lambda series: series.is_option)):
            own, size = layout.pieces(series), lot_size(series, self._state)
            self.series[self.series_numbers[series.name], : columns.PRICED] = (
                self._currencies(series.terms.currency),
                valuation_column(series, self._listing),
                nearest(series.multiplier, MICRO),
                sum(units for _, units in own),
                size,
                series.period.length,
                *(len(pieces), len(pieces) + len(own)),
                0 if size % MICRO else size // MICRO,
                0 if series.is_option else 1 << place % 63,
            )
            pieces += ((self.series_numbers[series.name], *piece) for piece in own)

    def _strips(self, layout: GroupLayout) -> list[list[int]]:
        rows = []
        for long_dated, legs in layout.strips:
            members = [self.series_numbers[series.name] for series in (long_dated, *legs)]
            row = [long_dated.is_deferred, len(members), *members]
            rows.append(row + [0] * (_STRIP_WIDTH - len(row)))
        return rows

    def _strip_bits(self, strip: list[int]) -> tuple[int, int]:
        bits = self.series[strip[columns.LONG_DATED :][: strip[columns.MEMBERS]], columns.BIT]
        return bits[0], np.bitwise_or.reduce(bits[1:])

    def _spread(self, spread: InterCommoditySpread) -> list[int] | None:
        row = [nearest(spread.credit, MICRO), 1 if spread.direction == "A/A" else -1]
        ratios = [nearest(tier.delta_ratio, MICRO) for tier in spread.legs]
        for tier, ratio in zip(spread.legs, ratios, strict=True):
            layout = self.layouts.get(tier.risk_group)
            if layout is None or not (periods := layout.within(tier_period(tier))):
                return None
            group = self.group_numbers[tier.risk_group]
            first = int(self.groups[group, columns.FIRST_PERIOD]) + periods[0]
            row += group, first, first + len(periods), ratio // gcd(*ratios)
        return row
