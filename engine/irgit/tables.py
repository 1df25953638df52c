"""One day's curve, parameters and pools, flattened for the kernel."""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import get_args

import numpy as np

from engine.arrays import table, zeros
from engine.house import Ints
from engine.irgit import kernels
from engine.irgit.curve import Curve
from engine.irgit.state import IrgitState, last_trading_day, market_of
from engine.money import MICRO, nearest
from schemas.houses.irgit import ContractType, DeliveryGroup

_TYPES, _GROUPS = get_args(ContractType), (*get_args(DeliveryGroup), None)
_MILLION = Decimal(MICRO)  # prices and parameters have six places at most


class Pools:
    """The accounts that net together: those of a member, or of all the members of a Power Group."""

    def __init__(self, state: IrgitState, members: Mapping[str, str], rows: Mapping[str, int]) -> None:
        self._groups = dict(state.power_groups) if state.group_netting else {}
        pools: dict[tuple[bool, str], dict[str, list[str]]] = {}
        for account in sorted(members, key=lambda account: (members[account], account)):
            member = members[account]
            pools.setdefault(self._key(member), {}).setdefault(member, []).append(account)
        self._pools = pools
        self._members = [list(pool.values()) for pool in pools.values()]
        self._rows, self.of_row = rows, zeros(len(rows))
        listed, starts = [], [0]
        for number, pool in enumerate(self._members):
            listed += [
                (rows[account], member) for member, accounts in enumerate(pool) for account in accounts
            ]
            self.of_row[[row for row, _ in listed[starts[-1] :]]] = number
            starts.append(len(listed))
        self.accounts, self.starts = table(listed, 2), np.array(starts, np.int64)

    def members(self, account: str) -> list[list[str]]:
        """The accounts of its pool, by member."""
        return self._members[int(self.of_row[self._rows[account]])]

    def mates(self, account: str) -> list[str]:
        return [each for accounts in self.members(account) for each in accounts]

    def pooled_with(self, members: Iterable[str]) -> list[str]:
        """The accounts of these members' pools. A member may have none left, and its Power Group some."""
        pools = (self._pools.get(key, {}) for key in set(map(self._key, members)))
        return [each for pool in pools for accounts in pool.values() for each in accounts]

    def _key(self, member: str) -> tuple[bool, str]:
        group = self._groups.get(member)
        return group is None, group or member


class Tables:
    def __init__(self, state: IrgitState) -> None:
        self._state, self.curve = state, Curve(state)
        curve, self._numbers = self.curve, {name: number for number, name in enumerate(state.instruments)}
        buckets = [
            _TYPES.index(s.contract_type) * kernels.GROUPS + _GROUPS.index(s.group) for s in curve.slots
        ]
        self.slots = table(
            [
                (-1 if slot.hours else 0, bucket, slot.hours)
                for bucket, slot in zip(buckets, curve.slots, strict=True)
            ],
            3,
        )
        self.netted_slots = curve.power_slots if state.cross_product_netting else 0
        self.contract_slots = np.array([slot for own in curve.slots_of.values() for slot in own], np.int64)
        counts = np.array([len(own) for own in curve.slots_of.values()], np.int64)
        self.contracts = zeros(len(counts), 4)
        self.contracts[:, kernels.END_SLOT] = counts.cumsum()
        self.contracts[:, kernels.FIRST_SLOT] = counts.cumsum() - counts
        self.terms = table([self._terms(each, group) for each in _TYPES for group in _GROUPS], 4)
        self._names = list(state.instruments)
        self._quotes = np.full((len(counts), 2), kernels.MISSING, np.int64)
        trading = [state.today <= last_trading_day(each) for each in state.instruments.values()]
        self._is_trading = np.array(trading, np.int64)
        covering = [self._numbers[name] for slot in curve.slots for name in slot.covering]
        starts = np.cumsum([0, *(len(slot.covering) for slot in curve.slots)], dtype=np.int64)
        self._covering = np.array(covering, np.int64), starts
        self._overlaps: dict[str, int] = {}  # a bit for each contract
        self.reprice(state.instruments)

    def _terms(self, contract_type: str, group: DeliveryGroup | None) -> list[int]:
        netting, market = (
            self._state.netting.get(contract_type),
            self._state.markets.get(market_of(contract_type)),
        )
        recognition = nearest(market.recognition, MICRO) if market else 0
        if netting is None or group is None:
            return [0, 0, 0, recognition]
        intra, inter = netting.intra_correlation.get(group, 0), netting.inter_correlation
        return [
            nearest(intra, MICRO),
            group not in netting.excluded_groups,
            nearest(inter, MICRO),
            recognition,
        ]

    def overlapping(self, names: Iterable[str]) -> set[str]:
        """These contracts, and those that share a period of the same market with one."""
        return set(map(self._names.__getitem__, self._reached(names).tolist()))

    def _reached(self, names: Iterable[str]) -> Ints:
        bits = 0
        for name in names:
            bits |= self._overlaps.get(name) or self._find_overlaps(name)
        packed = np.frombuffer(bits.to_bytes(len(self._names) // 8 + 1, "little"), np.uint8)
        return np.flatnonzero(np.unpackbits(packed, bitorder="little"))

    def _find_overlaps(self, name: str) -> int:
        slots = (slot for number in self.curve.slots_of[name] for slot in self.curve.netted_with(number))
        others = {name, *(other for slot in slots for other in slot.covering)}
        self._overlaps[name] = sum(1 << self._numbers[other] for other in others)
        return self._overlaps[name]

    def reprice(self, names: Collection[str]) -> Ints:
        """Takes their prices and risk parameters. Returns the contracts whose holders this may reach."""
        latest, parameters, quotes = self._state.book.prices.latest, self._state.risk_parameters, []
        for name in names:
            quote, parameter = latest.get(name), parameters.get(name)
            quotes.append(kernels.MISSING if quote is None else int(quote.price * _MILLION))
            quotes.append(kernels.MISSING if parameter is None else int(parameter * _MILLION))
        self._quotes[[self._numbers[name] for name in names]] = table([quotes], 2)
        kernels.price_curve(
            self._quotes, self._is_trading, *self._covering, self.contract_slots, self.slots, self.contracts
        )
        return self._reached(names)
