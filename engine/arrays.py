"""Growing `int64` arrays for the kernels to work on."""

from collections.abc import Hashable, Sequence
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from engine.fx import FxTable
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import INT, MATRIX, VECTOR, kernel, step

Key = TypeVar("Key", bound=Hashable)

#: The columns of `Jagged.extents`.
START, SIZE, ROOM = range(3)


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def table(rows: Sequence[Sequence[int]], width: int) -> Ints:
    """`rows` as a matrix, even if there are none."""
    return np.array(rows, np.int64).reshape(-1, width)


def clamp(amount: int) -> int:
    """An amount that fits an array, and that kernels know for too large if it was."""
    return max(-OUT_OF_RANGE, min(amount, OUT_OF_RANGE))


def grown(array: Ints, rows: int) -> Ints:
    """`array`, or a longer copy, with at least `rows` rows. New rows are zero."""
    if rows <= len(array):
        return array
    longer = zeros(max(rows, 2 * len(array)), *array.shape[1:])
    longer[: len(array)] = array
    return longer


class Index(Generic[Key]):
    """Numbers keys from zero, in the order they are first seen."""

    def __init__(self) -> None:
        self.numbers: dict[Key, int] = {}

    def __call__(self, key: Key) -> int:
        return self.numbers.setdefault(key, len(self.numbers))

    def since(self, count: int) -> list[Key]:
        """The keys after the first `count`."""
        return list(islice(reversed(self.numbers), len(self.numbers) - count))[::-1]

    def __len__(self) -> int:
        return len(self.numbers)


class Rates:
    """Exchange rates as `table[source, target] = (numerator, denominator)`; a missing one is 0/1."""

    _FIRST_SIZE = 4

    def __init__(self, fx: FxTable) -> None:
        self._fx = fx
        self._index: Index[str] = Index()
        self.table = zeros(self._FIRST_SIZE, self._FIRST_SIZE, 2)

    def number(self, currency: str) -> int:
        if currency not in self._index.numbers:
            self._index(currency)
            if len(self._index) > len(self.table):
                self.table = np.pad(self.table, ((0, len(self.table)), (0, len(self.table)), (0, 0)))
            for other in self._index.numbers:
                self.refresh(currency, other)
        return self._index.numbers[currency]

    def known(self, currency: str) -> int:
        """The currency's number, or -1 if no account or instrument has it."""
        return self._index.numbers.get(currency, -1)

    def __len__(self) -> int:
        return len(self._index)

    def refresh(self, one: str, other: str) -> None:
        numbers = self._index.numbers
        if one in numbers and other in numbers:
            for source, target in ((one, other), (other, one)):
                rate = self._fx.rate(source, target) or 0
                self.table[numbers[source], numbers[target]] = rate.as_integer_ratio()


class Jagged:
    """One list of rows for each key, each list contiguous in `pool`. A row keeps its place in its list."""

    def __init__(self, width: int) -> None:
        self.pool = zeros(16, width)
        self.extents = zeros(16, 3)
        self._used = 0

    def ensure(self, keys: int) -> None:
        self.extents = grown(self.extents, keys)

    def reserve(self, keys: Ints) -> None:
        """Makes room for one more row under each of `keys`, which may repeat."""
        self.pool, self._used = _reserve(self.pool, self.extents, self._used, np.sort(keys))

    def extend(self, keys: Ints, rows: Ints) -> None:
        """Adds each of `rows` under its key."""
        self.reserve(keys)
        _extend(self.pool, self.extents, np.ascontiguousarray(keys), np.ascontiguousarray(rows))

    def rows(self, key: int) -> Ints:
        start, size, _ = self.extents[key]
        return self.pool[start : start + size]


@step
def append(extents: Ints, key: int) -> int:
    """The place in the pool of a new row of `key`, for which room has been reserved."""
    extents[key, SIZE] += 1
    return int(extents[key, START] + extents[key, SIZE] - 1)


@kernel(MATRIX, MATRIX, VECTOR, MATRIX)
def _extend(pool: Ints, extents: Ints, keys: Ints, rows: Ints) -> None:
    for each in range(len(keys)):
        place = append(extents, keys[each])
        for column in range(pool.shape[1]):
            pool[place, column] = rows[each, column]


@step
def _move(source: Ints, target: Ints, extent: Ints, start: int) -> None:
    for row in range(extent[SIZE]):
        for column in range(source.shape[1]):
            target[start + row, column] = source[extent[START] + row, column]
    extent[START] = start


@kernel(MATRIX, MATRIX, INT, VECTOR)
def _reserve(pool: Ints, extents: Ints, used: int, keys: Ints) -> tuple[Ints, int]:
    """A list that is full moves to the end of the pool. A pool that is full is packed into a larger one."""
    repack, first = False, 0
    for last in range(len(keys)):
        if last + 1 < len(keys) and keys[last + 1] == keys[last]:
            continue
        extent = extents[keys[last]]
        needed, first = extent[SIZE] + last + 1 - first, last + 1
        if needed > extent[ROOM]:
            extent[ROOM] = max(needed, extent[SIZE] + extent[SIZE] // 4 + 4)
            repack = repack or used + extent[ROOM] > len(pool)
            if not repack:
                _move(pool, pool, extent, used)
                used += extent[ROOM]
    if not repack:
        return pool, used
    room = extents[:, ROOM].sum()
    larger, used = np.zeros((room + room // 2, pool.shape[1]), np.int64), 0
    for key in range(len(extents)):
        _move(pool, larger, extents[key], used)
        used += extents[key, ROOM]
    return larger, used
