"""SPAN's .pos XML, flattened to the columns of a position table."""

import os
import re
from collections.abc import Sequence
from xml.parsers import expat

from schemas.files.table import Columns, Name
from schemas.files.text import UnreadableFile, display_name, evident_encoding

_HEAD_BYTES = 1 << 18
_MAX_DEPTH = 32
_MAX_TEXT = 10_000
_NET_POSITIONS = ("np", "ncp")
_REFUSED = {
    "gp": "a gross position",
    "gcp": "a gross clearing position",
    "edp": "an equivalent debt position",
    "asset": "an asset position",
    "sp": "a spread position",
}


def is_position_xml(path: str | os.PathLike[str]) -> bool:
    """Whether it is XML with a portfolio near the top. A risk parameter file has risk arrays there."""
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES) if file.seekable() else b""
    except OSError:
        return False
    text = head.decode(evident_encoding(head) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    return text.startswith("<") and bool(re.search(r"<portfolio[\s>/]", text)) and "<ra>" not in text


def read_position_xml(path: str | os.PathLike[str], names: Sequence[str]) -> Columns:
    """A row for each net position. Raises `UnreadableFile`; DTDs, and so entities, are refused."""
    reader = _Reader(display_name(path), names)
    with open(path, "rb") as file:
        try:
            reader.parser.ParseFile(file)
        except expat.ExpatError as error:
            raise UnreadableFile(
                f"{reader.name}:{error.lineno}: the XML is malformed or cut short "
                f"({expat.ErrorString(error.code)}); export it again"
            ) from None
        except (LookupError, ValueError) as error:
            raise UnreadableFile(f"{reader.name}:1: {error}; save the file as UTF-8") from None
    return Columns(reader.name, reader.lines, reader.cells, commas=True)


class _Element:
    """`fields` holds the text of the children closed so far, by tag in lower case."""

    def __init__(self, tag: str, line: int) -> None:
        self.tag, self.line, self.text = tag, line, ""
        self.fields: dict[str, str] = {}


class _Reader:
    def __init__(self, name: str, columns: Sequence[str]) -> None:
        self.name = name
        self.lines: list[int] = []
        self.cells: dict[Name, list[str]] = {column: [] for column in columns}
        self._columns = columns
        self._open = [_Element("", 0)]
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters

    def _error(self, problem: str, line: int | None = None) -> UnreadableFile:
        return UnreadableFile(f"{self.name}:{line or self.parser.CurrentLineNumber}: {problem}")

    def _doctype(self, *_: object) -> None:
        raise self._error("a DTD or entity is not accepted; remove the DOCTYPE")

    def _start(self, tag: str, _attributes: object) -> None:
        if tag in _REFUSED:
            raise self._error(f"{_REFUSED[tag]} ({tag}) is not supported; give net positions (np)")
        if len(self._open) > _MAX_DEPTH:
            raise self._error(f"elements nest more than {_MAX_DEPTH} deep; export the file again")
        self._open.append(_Element(tag, self.parser.CurrentLineNumber))

    def _characters(self, text: str) -> None:
        element = self._open[-1]
        if element.text or not text.isspace():
            element.text += text
            if len(element.text) > _MAX_TEXT:
                raise self._error(f"{element.tag} is longer than {_MAX_TEXT:,} characters; shorten it")

    def _end(self, tag: str) -> None:
        element = self._open.pop()
        parent = self._open[-1]
        if tag in _NET_POSITIONS:
            self._add(element)
        elif "pfcode" in element.fields and "net" in element.fields:
            raise self._error(f"a position in {tag} is not supported; write it as np", element.line)
        elif element.text:
            if parent.tag in _NET_POSITIONS and tag.lower() in parent.fields:
                raise self._error(f"the position has {tag} twice; remove one")
            parent.fields[tag.lower()] = element.text.strip()

    def _add(self, position: _Element) -> None:
        if "pfcode" not in position.fields:
            raise self._error(
                "the position has no pfCode; name it by pfCode, pfType and pe, as pfId and cId are not read",
                position.line,
            )
        # The currency of a ccPort is the commodity's, not the account's.
        fields: dict[str, str] = {}
        for element in self._open:
            if element.tag in ("pointInTime", "portfolio"):
                fields |= element.fields
        fields |= position.fields
        self.lines.append(position.line)
        for column in self._columns:
            self.cells[column].append(fields.get(column.lower(), ""))
