"""The bytes of a SPAN file, unzipped where need be and within a limit."""

import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from typing import IO

from schemas.files.text import UnreadableFile, display_name
from schemas.files.unpacking import check_size

FilePath = str | os.PathLike[str]
#: Takes the bytes done and the bytes in all.
Progress = Callable[[int, int], None]

MAX_XML_BYTES = 2**30
CHUNK_BYTES = 2**18
# A position file has the same root, but a portfolio where a parameter file has its clearing house.
_FIRST_PART = re.compile(rb"<(clearingOrg|portfolio)[\s>]")


def chunks(path: FilePath, progress: Progress | None = None) -> Generator[bytes, None, None]:
    """The XML, piece by piece. Progress counts unzipped bytes."""
    name, done = display_name(path), 0
    try:
        with ExitStack() as stack:
            stream, size = _open(path, stack)
            while chunk := stream.read(CHUNK_BYTES):
                done += len(chunk)
                if max(done, size) > MAX_XML_BYTES:
                    raise UnreadableFile(
                        f"{name}: holds more than the limit of {MAX_XML_BYTES:,} bytes of XML; "
                        "check that it is one day's SPAN file"
                    )
                yield chunk
                if progress:
                    progress(done, max(done, size))
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError) as error:
        raise UnreadableFile(
            f"{name}: the zip archive is cut short or damaged ({error}); download it again"
        ) from None
    except OSError as error:
        raise UnreadableFile(f"{name}: {error.strerror or error}; give the path of a readable file") from None


def is_span_file(path: FilePath) -> bool:
    """Also true of a zip archive that cannot be read, so that reading it says why."""
    if not os.path.isfile(path):
        return False
    try:
        with closing(chunks(path)) as pieces:
            head = next(pieces, b"").replace(b"\0", b"")
    except UnreadableFile:
        return _is_archive(path) or _is_oversized_xml(path)
    first_part = _FIRST_PART.search(head)
    is_xml = head.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"<")
    return is_xml and b"spanFile" in head and not (first_part and first_part[1] == b"portfolio")


def _head(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4096)
    except OSError:
        return b""


def _is_oversized_xml(path: FilePath) -> bool:
    return b"<spanFile" in _head(path)


def _is_archive(path: FilePath) -> bool:
    """A workbook is a zip archive too, and does not count."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "[Content_Types].xml" not in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError):
        return _head(path).startswith(b"PK\x03\x04")


def _open(path: FilePath, stack: ExitStack) -> tuple[IO[bytes], int]:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    if not file.peek(2).startswith(b"PK"):
        return file, os.fstat(file.fileno()).st_size
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    if len(members) != 1:
        raise UnreadableFile(
            f"{display_name(path)}: the archive holds {len(members)} files; unpack it and give the SPAN file"
        )
    if members[0].flag_bits & 1:
        raise UnreadableFile(f"{display_name(path)}: the archive has a password; unpack it first")
    if members[0].file_size <= MAX_XML_BYTES:  # else `chunks` names that limit
        check_size(display_name(path), members[0].file_size, os.fstat(file.fileno()).st_size)
    return stack.enter_context(archive.open(members[0])), members[0].file_size
