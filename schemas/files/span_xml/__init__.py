"""SPAN XML 4.00 risk parameter files, plain or zipped, read as a stream."""

from schemas.files.span_xml.reader import read_span_file
from schemas.files.span_xml.source import is_span_file

__all__ = ["is_span_file", "read_span_file"]
