"""Limits on what a compressed file may unpack to."""

import gzip
import os
import zipfile
from typing import IO

from schemas.files.text import UnreadableFile

#: In bytes.
LARGEST_UNPACKED = 1 << 30
#: In bytes: the parts of a workbook other than its sheets, which are held in memory whole.
LARGEST_SHARED_PARTS = 64 << 20
#: Unpacked bytes for each packed one. It applies from `RATIO_FROM` bytes on.
HIGHEST_RATIO = 200
RATIO_FROM = 16 << 20

_BLOCK_BYTES = 1 << 20


def check_gzip(name: str, file: IO[bytes]) -> None:
    """Unpacks and counts, since the size that gzip states is not to be relied on."""
    file.seek(0)
    with gzip.GzipFile(fileobj=file) as stream:
        while stream.read(_BLOCK_BYTES):
            check_size(name, stream.tell(), os.fstat(file.fileno()).st_size)
    file.seek(0)


def check_workbook(name: str, file: IO[bytes]) -> None:
    """`zipfile` never unpacks more than the size that a part states, so the stated sizes suffice."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        check_size(name, sum(part.file_size for part in parts), os.fstat(file.fileno()).st_size)
        if sum(part.file_size for part in parts if "worksheets/" not in part.filename) > LARGEST_SHARED_PARTS:
            raise UnreadableFile(
                f"{name}: holds more than {LARGEST_SHARED_PARTS >> 20} MiB beside its sheets; save it as CSV"
            )
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as stream:
                    if b"<!DOCTYPE" in stream.read(_BLOCK_BYTES).replace(b"\0", b""):
                        raise UnreadableFile(f"{name}: a DTD or entity is not accepted; save it as CSV")


def check_size(name: str, unpacked: int, packed: int) -> None:
    """Raises `UnreadableFile` if these sizes, in bytes, are beyond the limits."""
    if unpacked > LARGEST_UNPACKED:
        raise UnreadableFile(f"{name}: unpacks to more than {LARGEST_UNPACKED:,} bytes; split the table")
    if unpacked > max(RATIO_FROM, packed * HIGHEST_RATIO):
        raise UnreadableFile(
            f"{name}: unpacks to more than {HIGHEST_RATIO} times its size; give it uncompressed"
        )
