"""One day's curve, parameters and pools, flattened for the kernel."""

from collections.abc import Iterable, Mapping
from typing import get_args

import numpy as np

from engine.arrays import clamp, table, zeros
from engine.house import Ints
from engine.irgit import kernels
from engine.irgit.curve import Curve
from engine.irgit.state import IrgitState, market_of
from engine.money import MICRO, nearest
from schemas.houses.irgit import ContractType, DeliveryGroup

_TYPES, _GROUPS = get_args(ContractType), (*get_args(DeliveryGroup), None)


class Pools:
    """The accounts that net together: those of a member, or of all the members of a Power Group."""

    def __init__(self, state: IrgitState, members: Mapping[str, str], rows: Mapping[str, int]) -> None:
        pools: dict[tuple[bool, str], dict[str, list[str]]] = {}
        for account in sorted(members, key=lambda account: (members[account], account)):
            member = members[account]
            group = state.power_groups.get(member) if state.group_netting else None
            pools.setdefault((group is None, group or member), {}).setdefault(member, []).append(account)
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
        self._known_overlaps: dict[str, set[str]] = {}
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
        return set().union(*map(self._overlaps, names))

    def _overlaps(self, name: str) -> set[str]:
        if name not in self._known_overlaps:
            slots = (slot for number in self.curve.slots_of[name] for slot in self.curve.netted_with(number))
            self._known_overlaps[name] = {name, *(other for slot in slots for other in slot.covering)}
        return self._known_overlaps[name]

    def reprice(self, names: Iterable[str]) -> Ints:
        """Returns the numbers of the contracts whose holders this may reach."""
        curve, names = self.curve, list(names)
        for number in {number for name in names for number in curve.slots_of[name]}:
            margin = curve.lot_margin(curve.slots[number])
            self.slots[number, kernels.LOT_MARGIN] = -1 if margin is None else clamp(margin)
        reached = self.overlapping(names)
        for name in reached:
            hours, value = curve.valuation(self._state.instruments[name])
            self.contracts[self._numbers[name], : kernels.FIRST_SLOT] = hours, nearest(value, MICRO)
        return np.array([self._numbers[name] for name in reached], np.int64)
