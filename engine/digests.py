"""`schemas.codec.digest` for columns of trades and ticks; a property test holds the two equal.

BLAKE2b (RFC 7693) is written out here because a call of `hashlib` for each event takes several times as long.
"""

import numpy as np
from numpy.typing import NDArray

from engine.columns import (
    ACCOUNT,
    BYTES,
    ID,
    INSTRUMENT,
    OTHER,
    PRICE,
    QUANTITY,
    SIDE,
    SPANS,
    TRADE,
    Columns,
    Spans,
)
from engine.house import Ints
from engine.kernels import VECTOR, kernel, step
from engine.spelling import MINUS, POINT, ZERO, Bytes, byte, copy_bytes, put, put_number

Words = NDArray[np.uint64]
Word = np.uint64

NO_DIGEST = -1

_YEAR_2000 = 946_684_800_000_000  # in microseconds since the Unix epoch
_LONGEST_DECIMAL = 18  # characters, so that its digits fit 63 bits
_LONGEST_TEXT, _BLOCK = 1024, 128
_NEW_LINE, _OPEN, _COMMA, _SPACE, _CLOSE = b"\n(, )"
_TICK_TERMS = np.array(list(b"intraday\nNone\nFalse"), np.uint8)

_INITIAL = tuple(
    Word(int(word, 16))
    for line in (
        "6a09e667f3bcc908 bb67ae8584caa73b 3c6ef372fe94f82b a54ff53a5f1d36f1",
        "510e527fade682d1 9b05688c2b3e6c1f 1f83d9abfb41bd6b 5be0cd19137e2179",
    )
    for word in line.split()
)
_PARAMETERS = Word(0x01010008)  # eight bytes of digest, no key, no tree
_SCHEDULE = np.array(
    [
        [int(place, 16) for place in turn]
        for line in (
            "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8",
            "905724afe1bc683d 2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a",
            "6fe9b308c2d714a5 a2847615fb9e3cd0 0123456789abcdef ea489fd61c02b753",
        )
        for turn in line.split()
    ],
    np.uint8,
)


def digests_of(columns: Columns) -> Ints:
    """Each event's digest, or `NO_DIGEST` for an `OTHER` and for one with a very long decimal."""
    return _digest_all(columns.data, columns.starts, columns.spans, columns.kinds, columns.times)


@step
def _rotated(word: Word, bits: int) -> Word:
    return word >> Word(bits) | word << Word(64 - bits)


@step
def _mix(a: Word, b: Word, c: Word, d: Word, first: Word, second: Word) -> tuple[Word, Word, Word, Word]:
    a += b + first
    d = _rotated(d ^ a, 32)
    c += d
    b = _rotated(b ^ c, 24)
    a += b + second
    d = _rotated(d ^ a, 16)
    c += d
    return a, _rotated(b ^ c, 63), c, d


@step
def _absorb(state: Words, block: Words, length: int, is_last: bool) -> None:
    """Takes in one block, with which the text reaches `length` bytes. Letters name rows, digits columns."""
    a0, a1, a2, a3, b0, b1, b2, b3 = state
    c0, c1, c2, c3, d0, d1, d2, d3 = _INITIAL
    d0 ^= Word(length)
    if is_last:
        d2 = ~d2
    for turn in range(len(_SCHEDULE)):
        order = _SCHEDULE[turn]
        a0, b0, c0, d0 = _mix(a0, b0, c0, d0, block[order[0]], block[order[1]])
        a1, b1, c1, d1 = _mix(a1, b1, c1, d1, block[order[2]], block[order[3]])
        a2, b2, c2, d2 = _mix(a2, b2, c2, d2, block[order[4]], block[order[5]])
        a3, b3, c3, d3 = _mix(a3, b3, c3, d3, block[order[6]], block[order[7]])
        a0, b1, c2, d3 = _mix(a0, b1, c2, d3, block[order[8]], block[order[9]])
        a1, b2, c3, d0 = _mix(a1, b2, c3, d0, block[order[10]], block[order[11]])
        a2, b3, c0, d1 = _mix(a2, b3, c0, d1, block[order[12]], block[order[13]])
        a3, b0, c1, d2 = _mix(a3, b0, c1, d2, block[order[14]], block[order[15]])
    for place, word in enumerate((a0 ^ c0, a1 ^ c1, a2 ^ c2, a3 ^ c3, b0 ^ d0, b1 ^ d1, b2 ^ d2, b3 ^ d3)):
        state[place] ^= word


@step
def _hash(text: Bytes, words: Words, length: int, state: Words) -> int:
    """The first 63 bits of the hash of `text[:length]`. `words` is the same memory, read as little-endian."""
    blocks = (length + _BLOCK - 1) // _BLOCK
    for at in range(length, blocks * _BLOCK):
        text[np.uint64(at)] = 0
    for place, word in enumerate(_INITIAL):
        state[place] = word
    state[0] ^= _PARAMETERS
    for block in range(blocks):
        _absorb(state, words[block * _BLOCK // 8 :], min(length, (block + 1) * _BLOCK), block + 1 == blocks)
    swapped = Word(0)
    for shift in range(0, 64, 8):
        swapped = swapped << Word(8) | state[0] >> Word(shift) & Word(255)
    return np.int64(swapped >> Word(1))  # type: ignore[return-value]


@step
def _ratio(data: Bytes, start: int, end: int) -> tuple[int, int]:
    """A decimal as a fraction in lowest terms."""
    is_negative = byte(data, start) == MINUS
    numerator, denominator, base = 0, 1, 1
    for at in range(start + is_negative, end):
        if byte(data, at) == POINT:
            base = 10
        else:
            numerator, denominator = numerator * 10 + byte(data, at) - ZERO, denominator * base
    while (numerator | denominator) & 1 == 0:
        numerator, denominator = numerator >> 1, denominator >> 1
    while denominator % 5 == 0 and numerator % 5 == 0:
        numerator, denominator = numerator // 5, denominator // 5
    return -numerator if is_negative else numerator, denominator


@step
def _put_ratio(text: Bytes, at: int, event: Bytes, spans: Spans, field: int) -> int:
    numerator, denominator = _ratio(event, spans[field, 0], spans[field, 1])
    at = put_number(text, put(text, at, _OPEN), numerator)
    at = put(text, put(text, at, _COMMA), _SPACE)
    return put(text, put_number(text, at, denominator), _CLOSE)


@step
def _put_line(text: Bytes, at: int, event: Bytes, spans: Spans, field: int) -> int:
    return put(text, copy_bytes(event, spans[field, 0], spans[field, 1], text, at), _NEW_LINE)


@step
def _spell(text: Bytes, event: Bytes, spans: Spans, kind: int, time: int) -> int:
    """Writes the text that `digest` hashes, and gives its length."""
    at = _put_line(text, 0, event, spans, ID)
    at = put(text, put_number(text, at, time - _YEAR_2000), _NEW_LINE)
    at = _put_line(text, at, event, spans, INSTRUMENT)
    at = put(text, _put_ratio(text, at, event, spans, PRICE), _NEW_LINE)
    if kind != TRADE:
        return copy_bytes(_TICK_TERMS, 0, len(_TICK_TERMS), text, at)
    at = _put_line(text, at, event, spans, ACCOUNT)
    at = _put_line(text, at, event, spans, SIDE)
    return _put_ratio(text, at, event, spans, QUANTITY)


@kernel(BYTES, VECTOR, SPANS, VECTOR, VECTOR)
def _digest_all(data: Bytes, starts: Ints, spans: Spans, kinds: Ints, times: Ints) -> Ints:
    digests = np.full(len(kinds), NO_DIGEST, np.int64)
    text, state = np.zeros(_LONGEST_TEXT, np.uint8), np.zeros(len(_INITIAL), np.uint64)
    words = text.view(np.uint64)
    for place in range(len(kinds)):
        own = spans[place]
        longest = max(own[PRICE, 1] - own[PRICE, 0], own[QUANTITY, 1] - own[QUANTITY, 0])
        if kinds[place] != OTHER and longest <= _LONGEST_DECIMAL:
            length = _spell(text, data[starts[place] :], own, kinds[place], times[place])
            digests[place] = _hash(text, words, length, state)
    return digests
