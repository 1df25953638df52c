"""A table whose rows kernels can find by their first two columns."""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import grown, zeros
from engine.house import Ints
from engine.kernels import INT, MATRIX, kernel, step

Slots = NDArray[np.int32]

SLOTS = "int32[::1]"
ABSENT = -1
_FIRST_ROWS = 16
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Keyed:
    """Rows are numbered as they come, and never removed.

    `slots` is an open hash table of row numbers plus one, at most half full. Its last place counts the rows.
    """

    def __init__(self, width: int) -> None:
        self.rows = zeros(_FIRST_ROWS, width)
        self.slots: Slots = np.zeros(2 * _FIRST_ROWS + 1, np.int32)

    def __len__(self) -> int:
        return int(self.slots.item(-1))

    @property
    def room(self) -> int:
        return len(self.rows) - len(self)

    def reserve(self, more: int) -> None:
        """Kernels may then `enter` so many new keys."""
        if more > self.room:
            count = len(self)
            self.rows = grown(self.rows, 1 << (count + more - 1).bit_length())
            self.slots = np.zeros(2 * len(self.rows) + 1, np.int32)
            _index(self.rows, self.slots, count)

    def numbers(self, keys: Ints) -> Ints:
        """The row of the key that each of `keys` begins with. A new key gets a row of zeros."""
        self.reserve(len(keys))
        return _enter_all(self.rows, self.slots, keys)


@step
def _slot(rows: Ints, slots: Slots, first: int, second: int) -> int:
    """Where the key is listed, or else the free slot where it would be."""
    mixed = (np.uint64(first) * _GOLDEN + np.uint64(second)) * _GOLDEN
    mask = len(slots) - 2
    slot = np.int64(((mixed ^ (mixed >> np.uint64(32))) * _GOLDEN) >> np.uint64(32)) & mask
    while slots[slot] and (rows[slots[slot] - 1, 0] != first or rows[slots[slot] - 1, 1] != second):
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@step
def find(rows: Ints, slots: Slots, first: int, second: int) -> int:
    """The key's row, or `ABSENT`."""
    return slots[_slot(rows, slots, first, second)] - 1  # type: ignore[no-any-return]


@step
def enter(rows: Ints, slots: Slots, first: int, second: int) -> tuple[int, bool]:
    """The key's row, and whether it is new."""
    slot = _slot(rows, slots, first, second)
    is_new = slots[slot] == 0
    if is_new:
        rows[slots[-1], 0], rows[slots[-1], 1] = first, second
        slots[-1] += 1
        slots[slot] = slots[-1]
    return slots[slot] - 1, is_new


@kernel(MATRIX, SLOTS, INT)
def _index(rows: Ints, slots: Slots, count: int) -> None:
    for row in range(count):
        enter(rows, slots, rows[row, 0], rows[row, 1])


@kernel(MATRIX, SLOTS, MATRIX)
def _enter_all(rows: Ints, slots: Slots, keys: Ints) -> Ints:
    numbers = np.empty(len(keys), np.int64)
    for each in range(len(keys)):
        numbers[each] = enter(rows, slots, keys[each, 0], keys[each, 1])[0]
    return numbers
