"""A set of row numbers that kernels can add to, and that is emptied at the cost of what it holds."""

import numpy as np

from engine.arrays import SIZE, START, zeros
from engine.house import Ints
from engine.kernels import MATRIX, VECTOR, kernel, step

#: The rows of `Marks.table`: a flag for each key, and the length of the queue followed by the queue.
_FLAGS, _QUEUE = range(2)
_SWEEP_FROM = 16  # with one key in so many marked, reading all flags is quicker than sorting


class Marks:
    def __init__(self) -> None:
        self.table = zeros(2, 16)

    def ensure(self, keys: int) -> None:
        if keys >= self.table.shape[1]:
            old, self.table = self.table, zeros(2, max(keys + 1, 3 * self.table.shape[1] // 2))
            self.table[:, : old.shape[1]] = old

    def add(self, keys: Ints | list[int]) -> None:
        if len(keys):
            _mark_each(self.table, np.ascontiguousarray(keys, np.int64))

    def take(self, also: set[int] | None = None) -> Ints:
        """The keys marked here or in `also`, ascending. Both are cleared."""
        if also:
            self.add(list(also))
            also.clear()
        table = self.table
        if not (count := table.item(_QUEUE, 0)):
            return zeros(0)
        if count * _SWEEP_FROM > table.shape[1]:
            keys = np.flatnonzero(table[_FLAGS] != 0)
        else:
            keys = np.sort(table[_QUEUE, 1 : count + 1])
        table[_FLAGS][keys] = table[_QUEUE, 0] = 0
        return keys


@step
def mark(marks: Ints, key: int) -> None:
    if not marks[_FLAGS, key]:
        marks[_FLAGS, key] = 1
        marks[_QUEUE, 0] += 1
        marks[_QUEUE, marks[_QUEUE, 0]] = key


@kernel(MATRIX, VECTOR)
def _mark_each(marks: Ints, keys: Ints) -> None:
    for key in keys:
        mark(marks, key)


@kernel(MATRIX, VECTOR, MATRIX, MATRIX)
def mark_listed(marks: Ints, keys: Ints, pool: Ints, extents: Ints) -> None:
    """Marks the first column of every row that a `Jagged` lists under `keys`."""
    for key in keys:
        for place in range(extents[key, START], extents[key, START] + extents[key, SIZE]):
            mark(marks, pool[place, 0])
