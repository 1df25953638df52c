"""Steps that read the usual spelling of names, decimals and times from JSON bytes, and steps that write text.

What is read ends in a zero, which no step passes, so none reads out of bounds. A step that writes gives the
place after what it wrote; its caller sees to the room.
"""

import numpy as np
from numpy.typing import NDArray

from engine.kernels import step
from schemas.fields import FIRST_YEAR, LAST_YEAR, MAX_DECIMAL_PLACES, MAX_WHOLE_DIGITS

Bytes = NDArray[np.uint8]

#: What a step gives for text that is not as it expects.
UNUSUAL = -1

QUOTE, COLON, MINUS, ZERO, POINT = b'":-0.'
_PLUS, _BACKSLASH, _UNDERSCORE, _T, _Z = b"+\\_TZ"
_LETTERS, _LONGEST_WORD = 28, 13  # from "_" to "z"; the code of a longer word would not fit 63 bits
_IS_PLAIN = np.array([32 <= code < 127 and code not in (QUOTE, _BACKSLASH) for code in range(256)])
_IS_SPACE = np.array([code in b" \t\r\n" for code in range(256)])
_MONTHS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
_FIRST_DAYS = _MONTHS.astype("datetime64[D]").astype(np.int64)
_SECONDS_LENGTH = len("2024-02-06T08:00:00")


def word_code(word: str) -> int:
    """The number that `read_word` gives for this word and for no other."""
    return sum((code - _UNDERSCORE + 1) * _LETTERS**place for place, code in enumerate(word.encode()[::-1]))


@step
def byte(data: Bytes, at: int) -> int:
    """An unsigned index spares the test for one that counts from the end."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@step
def after_space(data: Bytes, at: int) -> int:
    while _IS_SPACE[data[np.uint64(at)]]:
        at += 1
    return at


@step
def after_plain(data: Bytes, at: int) -> int:
    """The end of a run of printable ASCII that has no quote or escape."""
    while _IS_PLAIN[data[np.uint64(at)]]:
        at += 1
    return at


@step
def read_word(data: Bytes, start: int) -> tuple[int, int]:
    """The code of a run of small letters and underscores, and its end."""
    code, at = 0, start
    while 0 <= byte(data, at) - _UNDERSCORE < _LETTERS:
        code = code * _LETTERS + (byte(data, at) - _UNDERSCORE + 1)
        at += 1
    return code if at - start <= _LONGEST_WORD else UNUSUAL, at


@step
def _is_digit(data: Bytes, at: int) -> bool:
    return 0 <= byte(data, at) - ZERO <= 9


@step
def _read_digits(data: Bytes, at: int) -> tuple[int, int]:
    """The value of a run of digits, which means nothing if there are more than 18, and its end."""
    value = 0
    while _is_digit(data, at):
        value = value * 10 + (byte(data, at) - ZERO)
        at += 1
    return value, at


@step
def read_size(data: Bytes, start: int) -> tuple[int, int, int]:
    """Of a decimal without a sign: the digits before the point, those after it, and its end or `UNUSUAL`."""
    whole, point = _read_digits(data, start)
    if not 1 <= point - start <= MAX_WHOLE_DIGITS:
        return 0, 0, UNUSUAL
    if byte(data, point) != POINT:
        return whole, 0, point
    fraction, end = _read_digits(data, point + 1)
    return whole, fraction, end if 1 <= end - point - 1 <= MAX_DECIMAL_PLACES else UNUSUAL


@step
def _pair(data: Bytes, at: int, limit: int) -> int:
    """Two digits that are less than `limit`."""
    tens, ones = byte(data, at) - ZERO, byte(data, at + 1) - ZERO
    return tens * 10 + ones if 0 <= tens <= 9 and 0 <= ones <= 9 and tens * 10 + ones < limit else UNUSUAL


@step
def _days(data: Bytes, at: int) -> int:
    """Since 1970, of a date like 2024-02-06."""
    century, year = _pair(data, at, 100), _pair(data, at + 2, 100)
    month, day = _pair(data, at + 5, 13), _pair(data, at + 8, 32)
    if year < 0 or month < 1 or day < 1 or not FIRST_YEAR <= century * 100 + year <= LAST_YEAR:
        return UNUSUAL
    if byte(data, at + 4) != MINUS or byte(data, at + 7) != MINUS:
        return UNUSUAL
    months = (century * 100 + year - FIRST_YEAR) * 12 + month - 1
    days: int = _FIRST_DAYS[months] + day - 1
    return days if days < _FIRST_DAYS[months + 1] else UNUSUAL


@step
def _minutes(data: Bytes, at: int) -> int:
    """In a time like 08:30."""
    hours, minutes = _pair(data, at, 24), _pair(data, at + 3, 60)
    return hours * 60 + minutes if hours >= 0 and minutes >= 0 and byte(data, at + 2) == COLON else UNUSUAL


@step
def _read_fraction(data: Bytes, at: int) -> tuple[int, int]:
    """The whole microseconds in a fraction of a second, if there is one, and its end."""
    if byte(data, at) != POINT or not _is_digit(data, at + 1):
        return 0, at
    microseconds, at = 0, at + 1
    for _ in range(6):
        microseconds *= 10
        if _is_digit(data, at):
            microseconds += byte(data, at) - ZERO
            at += 1
    return microseconds, _read_digits(data, at)[1]


@step
def time_between(data: Bytes, start: int, end: int) -> int:
    """Microseconds since 1970 of the RFC 3339 time that fills this stretch, which a quote follows."""
    if end - start <= _SECONDS_LENGTH or byte(data, start + 10) != _T or byte(data, start + 16) != COLON:
        return UNUSUAL
    days, minutes, seconds = _days(data, start), _minutes(data, start + 11), _pair(data, start + 17, 60)
    microseconds, at = _read_fraction(data, start + _SECONDS_LENGTH)
    sign, offset = byte(data, at), UNUSUAL
    if sign == _Z and end - at == 1:
        offset = 0
    elif sign in (_PLUS, MINUS) and end - at == len("+01:00"):
        offset = _minutes(data, at + 1)
    if min(days, minutes, seconds, offset) < 0:
        return UNUSUAL
    minutes += offset if sign == MINUS else -offset
    return ((days * 1440 + minutes) * 60 + seconds) * 1_000_000 + microseconds


@step
def put(text: Bytes, at: int, character: int) -> int:
    text[np.uint64(at)] = character
    return at + 1


@step
def copy_bytes(source: Bytes, start: int, end: int, text: Bytes, at: int) -> int:
    """Unsigned indexes need no test for a negative one, so the copy is compiled to vector moves."""
    for each in range(end - start):
        text[np.uint64(at + each)] = source[np.uint64(start + each)]
    return at + end - start


@step
def digit_count(number: int) -> int:
    digits, bound = 1, np.uint64(10)
    while np.uint64(abs(number)) >= bound:
        digits, bound = digits + 1, bound * np.uint64(10)
    return digits


@step
def put_number(text: Bytes, at: int, number: int) -> int:
    if number < 0:
        at = put(text, at, MINUS)
    digits, rest = digit_count(number), np.uint64(abs(number))
    for place in range(digits):
        text[np.uint64(at + digits - 1 - place)] = np.uint64(ZERO) + rest % np.uint64(10)
        rest //= np.uint64(10)
    return at + digits
