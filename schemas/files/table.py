"""Tables as people save them: CSV, gzip or xlsx. Every reader of a table goes through this one.

    with Table(path, required=["date", "price"]) as table:
        columns = table.read("date", "price")
    for line, day, price in zip(columns.lines, columns.dates("date"), columns.decimals("price")): ...

Column names match whatever their letter case, spaces and punctuation. Every failure is an `UnreadableFile`.
"""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Self, TypeVar

from schemas.files import values
from schemas.files.rows import DELIMITERS, Block, DelimitedText, Row, Workbook
from schemas.files.text import UnreadableFile, display_name
from schemas.files.values import BadValue, DecimalMark

Value = TypeVar("Value")
#: A column's name, or the names it may go by, the preferred first.
Name = str | tuple[str, ...]

#: The header stands within this many lines of the top.
HEADER_SEARCH_LINES = 50
#: Of a table that is read whole.
MAX_ROWS = 20_000_000
# Small enough for a block's rows to be freed before the garbage collector walks them again and again.
_BLOCK_ROWS = 256


class NoSuchTable(UnreadableFile):
    """No row of the file names the required columns."""


def column_key(name: str) -> str:
    """A name as it is compared: `Product_ID` and `product id` are the same."""
    return "".join(character for character in name.casefold() if character.isalnum())


def _spellings(name: Name) -> tuple[str, ...]:
    return (name,) if isinstance(name, str) else name


def _index_of(name: Name, keys: list[str]) -> int | None:
    return next((keys.index(key) for key in map(column_key, _spellings(name)) if key in keys), None)


class Columns:
    """Some columns of a table, whole, as stripped text. Equal cells share one string and are parsed once."""

    def __init__(self, name: str, lines: list[int], cells: dict[Name, list[str]], commas: bool) -> None:
        self.name = name
        #: The line, or the workbook's row, of each entry of a column.
        self.lines = lines
        self._cells = cells
        self._comma_separated = commas
        self._whole = self

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, indexes: Sequence[int]) -> "Columns":
        """These entries only."""
        cells = {name: [column[index] for index in indexes] for name, column in self._cells.items()}
        selection = Columns(self.name, [self.lines[index] for index in indexes], cells, self._comma_separated)
        selection._whole = self._whole
        return selection

    def text(self, column: Name) -> list[str]:
        """The cells; empty where blank, and throughout if the table lacks the column."""
        return self._cells[column]

    def decimals(self, column: Name, usual_mark: DecimalMark | None = None) -> list[Decimal]:
        """Exact numbers; a blank cell is an error. `usual_mark` serves if the column proves no mark."""
        return self.parsed(column, partial(self.read_decimals, usual_mark=usual_mark))

    def optional_decimals(self, column: Name, usual_mark: DecimalMark | None = None) -> list[Decimal | None]:
        """As `decimals`, with None for a blank cell."""
        return self.optional(column, partial(self.read_decimals, usual_mark=usual_mark))

    def dates(self, column: Name) -> list[date]:
        """Days; a blank cell is an error."""
        return self.parsed(column, values.read_dates)

    def parsed(self, column: Name, parse: Callable[[Collection[str]], dict[str, Value]]) -> list[Value]:
        """The cells through `parse`, which maps the distinct texts to values or raises `BadValue`."""
        cells = self._cells[column]
        if "" in cells:
            raise self.error(cells.index(""), f"{_spellings(column)[0]} is blank; fill it in")
        return list(map(self._values(column, parse).__getitem__, cells))

    def optional(
        self, column: Name, parse: Callable[[Collection[str]], dict[str, Value]]
    ) -> list[Value | None]:
        """As `parsed`, with None for a blank cell."""
        return list(map(self._values(column, parse).get, self._cells[column]))

    def error(self, index: int, problem: str) -> UnreadableFile:
        """An error that names the line of a column's entry."""
        return UnreadableFile(f"{self.name}:{self.lines[index]}: {problem}")

    def _values(self, column: Name, parse: Callable[[Collection[str]], dict[str, Value]]) -> dict[str, Value]:
        cells = self._cells[column]
        try:
            return parse([text for text in dict.fromkeys(cells) if text])
        except BadValue as error:
            raise self.error(cells.index(error.text), f"{_spellings(column)[0]} {error}") from None

    def read_decimals(
        self, texts: Collection[str], usual_mark: DecimalMark | None = None
    ) -> dict[str, Decimal]:
        """The `parse` behind `decimals`, for one that adds checks of its own."""
        try:
            return values.read_decimals(texts, usual_mark)
        except BadValue:
            return values.read_decimals(texts, usual_mark or self._mark_of_table(texts))

    def _mark_of_table(self, texts: Collection[str]) -> DecimalMark | None:
        """For a column like `1.250`: a point between commas, or else the mark the other columns agree on."""
        if self._comma_separated and not any("," in text for text in texts):
            return "."
        proofs = values.decimal_marks(text for cells in self._whole._cells.values() for text in set(cells))
        return next(iter(proofs)) if len(proofs) == 1 else None


class Table:
    """A table under its header: the first row, of any sheet, that names all `required` columns.

    With none required, the header is the row near the top that has the most cells with letters.
    A `glance` serves to tell what a file is: only its header is to be relied on.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        required: Sequence[Name] = (),
        encoding: str | None = None,
        *,
        glance: bool = False,
        sheet: str | None = None,
    ) -> None:
        self.name = display_name(path)
        try:
            self._file = open(path, "rb")  # noqa: SIM115 - closed by __exit__
        except OSError as error:
            raise UnreadableFile(f"{self.name}: {error.strerror}; give the path of a readable file") from None
        try:
            self._source = self._opened(encoding, glance)
            #: The sheets of a workbook, or the one asked for; none for text.
            self.sheets = self._source.sheets if isinstance(self._source, Workbook) else []
            if sheet is not None:
                if sheet not in self.sheets:
                    present = ", ".join(self.sheets) or "none, since it is no workbook"
                    raise UnreadableFile(f"{self.name}: has no sheet {sheet!r}; its sheets are: {present}")
                self.name, self.sheets = f"{self.name}[{sheet}]", [sheet]
            # The layout is a workbook's sheet, or the delimiter of text.
            self._layout, (self.header_line, header) = self._find_header(required)
        except BaseException:
            self._file.close()
            raise
        #: The column names as written.
        self.header = [cell.strip() for cell in header]
        self._keys = [column_key(cell) for cell in header]
        #: In bytes.
        self.size = os.fstat(self._file.fileno()).st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def position(self) -> int:
        """The bytes read so far."""
        return self._file.tell()

    @property
    def delimiter(self) -> str | None:
        """None for a workbook."""
        return self._layout if isinstance(self._source, DelimitedText) else None

    def has(self, column: Name) -> bool:
        """Whether the header names the column."""
        return _index_of(column, self._keys) is not None

    def rows(self, *columns: Name) -> Iterator[Row]:
        """As a stream: each row's line, and its stripped cells in these columns; by default in all."""
        indexes = [self.index(column) for column in columns] or list(range(len(self.header)))
        for line, cells in self._body(self.header_line):
            yield line, ["" if index is None else cells[index].strip() for index in indexes]

    def read(self, *columns: Name, progress: Callable[[int, int], None] | None = None) -> Columns:
        """These columns, whole. `progress` is told the bytes read and the file's size."""
        indexes = {column: self.index(column) for column in columns}
        kept: dict[int, list[str]] = {index: [] for index in indexes.values() if index is not None}
        lines: list[int] = []
        stripped = _Stripped().__getitem__
        for numbers, by_column in self._blocks():
            lines += numbers
            if len(lines) > MAX_ROWS:
                raise UnreadableFile(f"{self.name}: has more than {MAX_ROWS:,} rows; split the table")
            for index, cells in kept.items():
                cells += map(stripped, by_column[index])
            if progress:
                progress(self.position, self.size)
        texts = {name: [""] * len(lines) if index is None else kept[index] for name, index in indexes.items()}
        return Columns(self.name, lines, texts, commas=self._layout == ",")

    def index(self, column: Name) -> int | None:
        """The column's place in a row, from 0; None if the header lacks it."""
        index = _index_of(column, self._keys)
        if index is not None and self._keys.count(self._keys[index]) > 1:
            raise UnreadableFile(
                f"{self.name}:{self.header_line}: two columns are named {self.header[index]!r}; remove one"
            )
        return index

    def _blocks(self) -> Iterator[Block]:
        last_line = self.header_line
        if isinstance(self._source, DelimitedText):
            for block in self._source.plain_blocks(self._layout, len(self.header), last_line):
                last_line = block[0][-1]
                yield block
        body = self._body(last_line)
        while rows := list(islice(body, _BLOCK_ROWS)):
            lines, cells = zip(*rows, strict=True)
            yield lines, list(zip(*cells, strict=False))

    def _body(self, below: int) -> Iterator[Row]:
        """The rows below a line that are not blank, each at least as wide as the header."""
        width = len(self.header)
        is_text = isinstance(self._source, DelimitedText)
        for row in self._source.rows(self._layout, below):
            line, cells = row
            if not (cells and (cells[0].strip() or "".join(cells).strip())):
                continue
            if len(cells) != width:
                if is_text and "".join(cells[width:]).strip():
                    raise UnreadableFile(
                        f"{self.name}:{line}: the row has {len(cells)} cells and the header {width}; "
                        f"put quotes around a value that holds {self._layout!r}"
                    )
                cells += [""] * (width - len(cells))
            yield row

    def _opened(self, encoding: str | None, glance: bool) -> DelimitedText | Workbook:
        if not self._file.seekable():
            raise UnreadableFile(f"{self.name}: a table cannot be read from a pipe; save it as a file")
        signature = self._file.read(4)
        self._file.seek(0)
        if signature == b"\xd0\xcf\x11\xe0":
            raise UnreadableFile(f"{self.name}: is an old or locked Excel file; save it as xlsx or CSV")
        if signature == b"PK\x03\x04":
            return Workbook(self.name, self._file)
        return DelimitedText(self.name, self._file, encoding, glance=glance)

    def _top_rows(self) -> Iterable[tuple[str, Row]]:
        for layout in self.sheets if isinstance(self._source, Workbook) else DELIMITERS:
            for row in self._source.head(layout, HEADER_SEARCH_LINES):
                yield layout, row

    def _find_header(self, required: Sequence[Name]) -> tuple[str, Row]:
        def missing(candidate: tuple[str, Row]) -> list[str]:
            keys = [column_key(cell) for cell in candidate[1][1]]
            return [_spellings(name)[0] for name in required if _index_of(name, keys) is None]

        def rank(candidate: tuple[str, Row]) -> tuple[int, int]:
            if required:
                return len(missing(candidate)), 0
            line, cells = candidate[1]
            return -sum(any(map(str.isalpha, cell)) for cell in cells), line

        best = min((row for row in self._top_rows() if "".join(row[1][1]).strip()), key=rank, default=None)
        if best is None:
            raise NoSuchTable(f"{self.name}: is empty; give a table with a header")
        if lacking := missing(best):
            place = self.name if len(lacking) == len(required) else f"{self.name}:{best[1][0]}"
            raise NoSuchTable(f"{place}: found no column {', '.join(lacking)}; name each in the header row")
        return best


class _Stripped(dict[str, str]):
    """Each cell's stripped text, held once."""

    def __missing__(self, cell: str) -> str:
        self[cell] = text = cell.strip()
        return text


def has_columns(path: str | os.PathLike[str], required: Sequence[Name]) -> bool:
    """Whether the file is a readable table with these columns."""
    try:
        with Table(path, required, glance=True):
            return True
    except UnreadableFile:
        return False
