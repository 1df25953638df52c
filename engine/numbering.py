"""Names and prices by number, so that arrays can hold them."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from engine.arrays import clamp, grown, table, zeros
from engine.house import Ints
from engine.money import EXACT, MICRO


class Names(dict[str, int]):
    """Numbers a name when it is first subscripted, and gives it a row of zeros in `table`."""

    def __init__(self, width: int) -> None:
        self.names: list[str] = []
        self.table = zeros(16, width)

    def __missing__(self, name: str) -> int:
        number = self[name] = len(self.names)
        self.names.append(name)
        self.table = grown(self.table, number + 1)
        return number

    def numbers(self, names: Sequence[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))

    def named(self, numbers: Ints | list[int]) -> list[str]:
        return list(map(self.names.__getitem__, numbers if isinstance(numbers, list) else numbers.tolist()))


class Prices(Names):
    """By spelling. A row has the number of the first price of equal value, and its whole millionths."""

    def __init__(self) -> None:
        self.decimals: list[Decimal] = []
        self._first: dict[Decimal, int] = {}
        super().__init__(2)

    def __missing__(self, name: str) -> int:
        price = Decimal(name)
        micros, number = clamp(int(EXACT.multiply(price, MICRO))), super().__missing__(name)
        self.decimals.append(price)
        self.table[number] = self._first.setdefault(price, number), micros
        return number


class Lookup:
    """What `describe` says of each name, as a row by the name's number. It is asked once for each."""

    def __init__(self, names: Names, width: int) -> None:
        self._names, self._table, self._count = names, zeros(0, width), 0

    def rows(self, numbers: Ints, describe: Callable[[str], Sequence[int]]) -> Ints:
        if new := self._names.names[self._count :]:
            self._table = grown(self._table, len(self._names))
            self._table[self._count : len(self._names)] = table(
                list(map(describe, new)), self._table.shape[1]
            )
            self._count = len(self._names)
        return self._table.take(numbers, axis=0)
