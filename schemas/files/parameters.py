"""A clearing house's parameter files, told apart by what they hold and never by their names."""

from collections.abc import Sequence

from schemas.files.ecc_csv import is_range_file, read_range_table
from schemas.files.span_xml import is_span_file, read_span_file
from schemas.files.span_xml.cache import read_through_cache
from schemas.files.span_xml.source import FilePath, Progress
from schemas.files.text import UnreadableFile, display_name
from schemas.range_table import RangeTable
from schemas.span_model import SpanParameters


def is_parameter_file(path: FilePath) -> bool:
    """Whether it starts like a SPAN risk parameter file or one of ECC's CSVs. A pipe is left unread."""
    return is_span_file(path) or is_range_file(path)


def read_parameters(
    paths: Sequence[FilePath],
    progress: Progress | None = None,
    *,
    cache: bool = True,
    encoding: str | None = None,
) -> SpanParameters | RangeTable:
    """One SPAN file, or ECC's CSVs. Calls `progress(bytes_done, bytes_total)`; raises `UnreadableFile`.

    `encoding` is for the CSVs: XML declares its own.
    """
    span_file = next(filter(is_span_file, paths), None)
    if span_file is None:
        return read_range_table(paths, progress, encoding)
    if len(paths) > 1:
        raise UnreadableFile(
            f"{display_name(span_file)}: a SPAN file is a whole set of parameters; give it alone"
        )
    return read_through_cache(span_file, progress) if cache else read_span_file(span_file, progress)
