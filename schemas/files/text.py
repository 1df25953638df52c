"""Text files as people save them: any byte-order mark, UTF-16, a code page, and any line ending."""

import codecs
import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import Self

from schemas.files.code_pages import STRAY_BYTE, UTF_8_LETTER, WESTERN, as_western, warn_of_western

STANDARD_INPUT = "-"
#: In characters. A FIX log may hold many messages on one line.
LONGEST_TEXT_LINE = 16 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, UTF-16 shows in the zero bytes of its first two characters.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_NOT_TEXT = {
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"PK\x03\x04": "is a zip archive or a workbook, not text; unpack or export it first",
}


class UnreadableFile(Exception):
    """A file that cannot be read at all. The message names the file, the cause and the remedy."""


def display_name(path: str | os.PathLike[str]) -> str:
    """A path as messages show it."""
    return os.fsencode(path).decode(errors="backslashreplace")


def evident_encoding(head: bytes, stated: str | None = None) -> str | None:
    """The encoding by a file's byte-order mark, or else UTF-16 by its zero bytes, or else the stated one."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    return marked or _ZERO_BYTES.get(tuple(byte == 0 for byte in head[:4])) or stated


class TextFile:
    """A file, or standard input for `-`, read line by line. It is opened and checked at once.

    A byte-order mark decides the encoding, and `encoding` serves files without one. With neither, it is UTF-8
    or, with a warning, Windows-1252. Bytes that fit neither stay in their line as surrogate escapes, so that
    a reader can refuse that line alone.
    """

    def __init__(self, path: str | os.PathLike[str], encoding: str | None = None) -> None:
        #: The code page in which the text was saved, once one is known.
        self.code_page = encoding
        self._may_be_western = False
        piped = os.fspath(path) == STANDARD_INPUT
        self.name = "<stdin>" if piped else display_name(path)
        try:
            self._binary = io.BufferedReader(
                io.FileIO(sys.stdin.fileno() if piped else path, closefd=not piped)
            )
        except OSError as error:
            raise UnreadableFile(f"{self.name}: {error.strerror}; give the path of a readable file") from None
        try:
            self._text = self._decoded(encoding)
        except BaseException:
            self._binary.close()
            raise
        status = os.fstat(self._binary.fileno())
        #: In bytes; None for a pipe.
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._text.close()

    @property
    def position(self) -> int | None:
        """The bytes read so far; None for a pipe."""
        return None if self.size is None else self._binary.tell()

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number from 1, without its ending."""
        number = 0
        try:
            while line := self._text.readline(LONGEST_TEXT_LINE + 1):
                number += 1
                line = line.removesuffix("\n")
                if len(line) > LONGEST_TEXT_LINE:
                    raise UnreadableFile(
                        f"{self.name}:{number}: the line is longer than {LONGEST_TEXT_LINE:,} characters; "
                        "put each record on a line of its own"
                    )
                yield number, line if line.isascii() else self._mended(number, line)
        except UnicodeError:
            raise UnreadableFile(
                f"{self.name}: the text after line {number} is not valid {self._text.encoding}; "
                "save the file again as UTF-8"
            ) from None
        except OSError as error:
            raise UnreadableFile(f"{self.name}: reading failed after line {number}: {error}") from None

    def _mended(self, number: int, line: str) -> str:
        # Files joined end to end have a mark at the start of each part.
        line = line.removeprefix("\ufeff")
        if UTF_8_LETTER.search(line):
            self._may_be_western = self._may_be_western and self.code_page is not None
        elif self._may_be_western and STRAY_BYTE.search(line) and (western := as_western(line)):
            if self.code_page is None:
                self.code_page = WESTERN
                warn_of_western(self.name, number)
            return western
        return line

    def _decoded(self, encoding: str | None) -> io.TextIOWrapper:
        head = self._binary.peek(4)[:4]
        for signature, problem in _NOT_TEXT.items():
            if head.startswith(signature):
                raise UnreadableFile(f"{self.name}: {problem}")
        evident = evident_encoding(head, encoding)
        self._may_be_western, chosen = evident is None, evident or "utf-8"
        try:
            errors = "surrogateescape" if codecs.lookup(chosen).name == "utf-8" else "strict"
            return io.TextIOWrapper(self._binary, chosen, errors)
        except LookupError:
            raise UnreadableFile(
                f"{self.name}: {chosen!r} is not a text encoding; name one like utf-8 or windows-1252"
            ) from None
