"""A short cut through a large, plain table whose rows repeat themselves.

Rows are compared as bytes, in arrays, and only those that bring something new are read as text.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.files.rows import LONGEST_LINE
from schemas.files.table import MAX_ROWS, Columns, Name, Table

Indexes = NDArray[np.intp]
Words = NDArray[np.uint64]

#: In bytes. A smaller file gains nothing, and a larger one is not held in memory whole.
SMALLEST_FILE, LARGEST_FILE = 1 << 16, 1 << 28
#: In bytes: neighbouring cells that are compared as one.
LONGEST_STRETCH = 128

_BLOCK_BYTES = 1 << 18
_SLOT_BITS = 20
_ROUNDS = 32
_NEWLINE = ord("\n")


class Repeats(NamedTuple):
    """`sample` has, in the file's order, each row that is the first with its cells in some group of columns.

    `likes` has for each group, and each of the table's `lines`, the entry of `sample` with the same cells.
    """

    sample: Columns
    lines: range
    likes: list[Indexes]


class _Unusual(Exception):
    """The table is left to the ordinary reader."""


def find_repeats(
    path: str | os.PathLike[str], table: Table, groups: Sequence[Sequence[Name]]
) -> Repeats | None:
    """None unless the header is the first line, and the rest is ASCII in even rows without quotes."""
    if table.delimiter is None or table.header_line != 1 or not SMALLEST_FILE <= table.size <= LARGEST_FILE:
        return None
    places = {name: table.index(name) for group in groups for name in group}
    try:
        grid = _Grid(Path(path).read_bytes(), table.delimiter, len(table.header))
        firsts = [grid.first_alike({places[name] for name in group}) for group in groups]
    except _Unusual:
        return None
    is_new = np.zeros(grid.count, np.bool_)
    for rows in firsts:
        is_new[rows] = True
    chosen, entries = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    cells = grid.cells(chosen)
    texts = {name: [""] * len(chosen) if place is None else cells[place] for name, place in places.items()}
    sample = Columns(table.name, (chosen + 2).tolist(), texts, commas=table.delimiter == ",")
    return Repeats(sample, range(2, grid.count + 2), [entries[rows] for rows in firsts])


class _Grid:
    """The rows below the first line. `_ends` has the place of the delimiter or line end after each cell."""

    def __init__(self, content: bytes, delimiter: str, width: int) -> None:
        self._body, self._delimiter, self._width = _plain_body(content), delimiter, width
        self._ends = np.concatenate(list(self._cell_ends()))
        self.count = len(self._ends)
        self._starts = np.concatenate(([0], self._ends[:-1, -1] + 1))
        if self.count > MAX_ROWS or (self._ends[:, -1] - self._starts).max() >= LONGEST_LINE // 64:
            raise _Unusual

    def first_alike(self, columns: set[int | None]) -> Indexes:
        """For each row, the first one that has the same bytes in these columns."""
        present = [column for column in range(self._width) if column in columns]
        if not present:
            return np.zeros(self.count, np.intp)
        firsts = [column for column in present if column - 1 not in columns]
        lasts = [column for column in present if column + 1 not in columns]
        stretches = map(self._words, firsts, lasts)
        return _first_equal([word for stretch in stretches for word in stretch.T])

    def cells(self, rows: Indexes) -> list[list[str]]:
        """The stripped cells of these rows, by column."""
        lines = map(slice, self._starts[rows].tolist(), self._ends[rows, -1].tolist())
        text = self._delimiter.encode().join(map(self._body.__getitem__, lines)).decode("ascii")
        cells = list(map(str.strip, text.split(self._delimiter)))
        return [cells[column :: self._width] for column in range(self._width)]

    def _cell_ends(self) -> Iterator[NDArray[np.int32]]:
        start, size = 0, len(self._body) - LONGEST_STRETCH
        while start < size:
            end = self._body.index(b"\n", min(start + _BLOCK_BYTES, size - 1)) + 1
            block = np.frombuffer(self._body, np.uint8, end - start, start)
            is_line_end = block == _NEWLINE
            ends = np.flatnonzero(is_line_end | (block == ord(self._delimiter)))
            if len(ends) != np.count_nonzero(is_line_end) * self._width:
                raise _Unusual
            if not is_line_end[ends[self._width - 1 :: self._width]].all():
                raise _Unusual
            yield (ends + start).astype(np.int32).reshape(-1, self._width)
            start = end

    def _words(self, first: int, last: int) -> Words:
        """Each row's bytes from one column to another, filled with zeros to whole words."""
        starts = self._ends[:, first - 1] + 1 if first else self._starts
        lengths = self._ends[:, last] - starts
        size = max(8, -(-int(lengths.max()) // 8) * 8)
        if size > LONGEST_STRETCH:
            raise _Unusual
        windows = np.ndarray(len(self._body) - size + 1, f"V{size}", self._body, strides=(1,))
        masks = (np.tri(size + 1, size, -1, np.uint8) * np.uint8(255)).view(np.uint64)
        words: Words = windows[starts].view(np.uint64).reshape(self.count, -1)
        words &= masks.take(lengths, axis=0)
        return words


def _plain_body(content: bytes) -> bytes:
    """The lines below the first, each ending in a line feed, and then zeros for the last row's words."""
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    unmarked = content.removeprefix(b"\xef\xbb\xbf")
    if not unmarked.isascii() or any(byte in content for byte in (b'"', b"\r", b"\0")):
        raise _Unusual
    start, end = content.find(b"\n") + 1, len(content)
    while end and content[end - 1] == _NEWLINE:
        end -= 1
    if not 0 < start < end:
        raise _Unusual
    return b"".join((memoryview(content)[start:end], b"\n", bytes(LONGEST_STRETCH)))


def _first_equal(words: list[Words]) -> Indexes:
    """For each row, the first with the same words.

    A hash only proposes that row. Rows that differ from the one proposed go round again, with another hash.
    """
    rows = np.arange(len(words[0]))
    firsts = np.empty_like(rows)
    for attempt in range(_ROUNDS):
        proposed = _first_of_same_hash(words, attempt)
        firsts[rows] = rows[proposed]
        differs = np.zeros(len(rows), np.bool_)
        for word in words:
            differs |= word != word[proposed]
        if not differs.any():
            return firsts
        left = np.flatnonzero(differs)
        rows, words = rows[left], [word[left] for word in words]
    raise _Unusual


def _first_of_same_hash(words: list[Words], attempt: int) -> Indexes:
    count = len(words[0])
    hashes, multiplier = np.zeros(count, np.uint64), np.uint64(pow(0x9E3779B97F4A7C15, attempt + 1, 2**64))
    for word in words:
        hashes += word
        hashes *= multiplier
    hashes >>= np.uint64(64 - _SLOT_BITS)
    slots = hashes.view(np.int64)
    earliest = np.full(1 << _SLOT_BITS, count, np.intp)
    np.minimum.at(earliest, slots, np.arange(count))
    return earliest[slots]
