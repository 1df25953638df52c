"""Parsed SPAN files, kept on disk under a digest of the file's bytes and of the code that parsed them.

The cache only ever saves time: whatever goes wrong with it, the file is parsed.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from schemas import span_model
from schemas.files.span_xml.reader import read_span_file
from schemas.files.span_xml.source import MAX_XML_BYTES, FilePath, Progress
from schemas.span_model import SpanParameters

#: A folder, or `off`.
CACHE_VARIABLE = "MARGIN_FILE_CACHE"
MAX_CACHE_BYTES = 2**30
#: A smaller file is parsed about as fast as it is fetched.
MIN_FILE_BYTES = 2**18
_SUFFIX = ".span-cache"


def read_through_cache(path: FilePath, progress: Progress | None = None) -> SpanParameters:
    entry = _entry(path)
    if entry is None:
        return read_span_file(path, progress)
    try:
        parameters, size = SpanParameters.from_bytes(entry.read_bytes()), os.path.getsize(path)
    except (OSError, ValueError):
        parameters = read_span_file(path, progress)
        if _entry(path) == entry:  # else the file changed while it was read
            with suppress(OSError):
                _store(entry, parameters.to_bytes())
        return parameters
    with suppress(OSError):
        os.utime(entry)
    if progress:
        progress(size, size)
    return parameters


def _entry(path: FilePath) -> Path | None:
    """Where the file's parsed form belongs; None if it is not to be kept."""
    chosen = os.environ.get(CACHE_VARIABLE, "")
    try:
        if chosen.lower() == "off" or not MIN_FILE_BYTES <= os.path.getsize(path) <= MAX_XML_BYTES:
            return None
        user_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        folder = Path(chosen or Path(user_cache, "margin-engine", "span")).expanduser()
        sources = [Path(span_model.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
        version = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
        with open(path, "rb") as file:
            return folder / (hashlib.file_digest(file, version.copy).hexdigest() + _SUFFIX)
    except (OSError, RuntimeError):  # the second: no home folder
        return None


def _store(entry: Path, content: bytes) -> None:
    """Written under another name first, so that no reader sees a part. The oldest entries make room."""
    if len(content) > MAX_CACHE_BYTES:
        return
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    used = len(content)
    for other in sorted(entry.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime, reverse=True):
        used += other.stat().st_size
        if used > MAX_CACHE_BYTES:
            other.unlink(missing_ok=True)
    descriptor, draft = tempfile.mkstemp(_SUFFIX, "draft-", entry.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        os.replace(draft, entry)
    finally:
        Path(draft).unlink(missing_ok=True)
