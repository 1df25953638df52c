"""The raw rows of delimited text and of workbooks, for `schemas.files.table`."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import IO, cast

from schemas.files.code_pages import REMEDY, STRAY_BYTE, UTF_8_LETTER, WESTERN, as_western, warn_of_western
from schemas.files.text import UnreadableFile, evident_encoding
from schemas.files.unpacking import check_gzip, check_workbook

#: The number of a row's line, from 1, and its cells.
Row = tuple[int, list[str]]
#: The lines of some rows, and their cells by column.
Block = tuple[Sequence[int], Sequence[Sequence[str]]]

DELIMITERS = ",;\t"
#: In characters.
LONGEST_LINE = 1 << 20
#: As in Excel.
LAST_SHEET_ROW = 1 << 20

_BLOCK_CHARACTERS = 1 << 15
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile)


class DelimitedText:
    """Text that may be compressed with gzip. Without a byte-order mark it is UTF-8 or Windows-1252.

    A `glance` is for the header alone: it checks neither the size nor the code page.
    """

    def __init__(self, name: str, file: IO[bytes], encoding: str | None, *, glance: bool = False) -> None:
        self._name = name
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        self._bytes = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if packed else file
        try:
            if packed and not glance:
                check_gzip(name, file)
            evident = evident_encoding(self._bytes.read(4), "utf-8" if glance else encoding)
            chosen = evident or self._eight_bit_encoding()
            self._text = io.TextIOWrapper(self._bytes, chosen, "replace" if glance else "strict")
        except _DAMAGED as error:
            raise UnreadableFile(f"{name}: is damaged or cut short ({error}); fetch it again") from None
        except LookupError:
            raise UnreadableFile(
                f"{name}: {encoding!r} is not a text encoding; name one like utf-8"
            ) from None

    def rows(self, delimiter: str, below: int) -> Iterator[Row]:
        """Every row below a line."""
        reader = csv.reader(self._lines(below), delimiter=delimiter, skipinitialspace=True, strict=True)
        line = below + 1
        try:
            for cells in reader:
                yield line, cells
                line = below + reader.line_num + 1
        except csv.Error as error:
            raise UnreadableFile(f"{self._name}:{line}: {error}; check the quotes of this row") from None

    def plain_blocks(self, delimiter: str, width: int, below: int) -> Iterator[Block]:
        """The rows below a line, quickly, for as long as all have `width` cells and no quotes.

        It stops without an error at anything else, and leaves the rest to `rows`.
        """
        with suppress(UnicodeError, *_DAMAGED):
            line = sum(1 for _ in islice(self._lines(), below)) + 1
            while text := self._text.read(_BLOCK_CHARACTERS) + self._text.readline(_BLOCK_CHARACTERS):
                body = text.rstrip("\n")
                count = body.count("\n") + 1
                # With each line's end as a cell of its own, a column is every so many cells.
                cells = body.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
                is_even = len(cells) == count * (width + 1) - 1 and set(cells[width :: width + 1]) <= {"\n"}
                if body == text or '"' in text or "\ufeff" in text or not is_even:
                    return
                columns = [cells[column :: width + 1] for column in range(width)]
                if not any(all(map(str.strip, column)) for column in columns):
                    return  # A row may be blank.
                yield range(line, line + count), columns
                line += count + len(text) - len(body) - 1

    def head(self, delimiter: str, count: int) -> Iterator[Row]:
        """The first rows. Each line is split on its own and leniently, since it may be a title."""
        for number, line in zip(range(1, count + 1), self._lines(), strict=False):
            try:
                yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue

    def _lines(self, below: int = 0) -> Iterator[str]:
        number = 0
        try:
            self._text.seek(0)
            read_line = self._text.readline
            while line := read_line(LONGEST_LINE):
                number += 1
                if len(line) == LONGEST_LINE:
                    raise UnreadableFile(
                        f"{self._name}:{number}: the line is too long for a row of a table, "
                        f"at {LONGEST_LINE:,} characters or more; put each row on a line of its own"
                    )
                if number > below:
                    yield line.removeprefix("\ufeff")
        except UnicodeError:
            raise UnreadableFile(
                f"{self._name}: the text after line {number} is not valid {self._text.encoding}; "
                "save the file again as UTF-8"
            ) from None
        except _DAMAGED as error:
            raise UnreadableFile(
                f"{self._name}: is damaged or cut short after line {number} ({error}); fetch it again"
            ) from None

    def _eight_bit_encoding(self) -> str:
        self._bytes.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        line, stray_line, foreign_line, has_utf_8 = 1, 0, 0, False
        for block in chain(iter(partial(self._bytes.read, 1 << 20), b""), [b""]):
            if not (text := decoder.decode(block, final=not block)).isascii():
                has_utf_8 = has_utf_8 or bool(UTF_8_LETTER.search(text))
                for number, row in enumerate(text.split("\n"), line):
                    if STRAY_BYTE.search(row):
                        stray_line = stray_line or number
                        foreign_line = foreign_line or (0 if as_western(row) else number)
            line += block.count(b"\n")
        if stray_line and has_utf_8:
            raise UnreadableFile(
                f"{self._name}:{stray_line}: this line is not UTF-8, but other text in the file is; "
                "save all of it as UTF-8, or name its code page with --encoding"
            )
        if foreign_line:
            raise UnreadableFile(
                f"{self._name}:{foreign_line}: is not UTF-8, and does not look like Windows-1252; {REMEDY}"
            )
        if stray_line:
            warn_of_western(self._name, stray_line)
        return WESTERN if stray_line else "utf-8"


class Workbook:
    """An xlsx file, its cells as text: numbers to the 15 digits that Excel shows, dates in ISO form."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        import openpyxl  # Slow to import, and most tables are text.

        self._name = name
        try:
            check_workbook(name, file)
            with warnings.catch_warnings(action="ignore"):  # They are about styles.
                self._book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except UnreadableFile:
            raise
        except Exception as error:  # openpyxl lets through whatever a damaged part raises.
            raise UnreadableFile(
                f"{name}: is not a readable workbook ({error}); unpack it, or save it again as xlsx or CSV"
            ) from None
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]

    def head(self, sheet: str, count: int) -> Iterator[Row]:
        """The first rows of a sheet."""
        return islice(self.rows(sheet), count)

    def rows(self, sheet: str, below: int = 0) -> Iterator[Row]:
        """Every row of a sheet below a line."""
        cells = self._book[sheet]
        cells.reset_dimensions()  # Some programs state too small a size, which would hide rows.
        try:
            for number, values in enumerate(cells.iter_rows(values_only=True), start=1):
                if number > LAST_SHEET_ROW:
                    raise ValueError(f"it has more than {LAST_SHEET_ROW:,} rows")
                if number > below:
                    yield number, [_cell_text(value) for value in values]
        except Exception as error:
            raise UnreadableFile(
                f"{self._name}: sheet {sheet!r} is damaged ({error}); save it again"
            ) from None


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = f"{Decimal(f'{value:.15g}'):f}"
        # A fourth decimal keeps a true 1.234 from passing for a thousands separator.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    return "" if value is None else str(value)
