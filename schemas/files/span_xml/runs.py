"""A short cut for the two records that make up nearly all of a large file.

Options and two-legged spreads in their plainest form are lifted out of the bytes as columns, and the XML
parser sees one marker for each run of them, followed by as many line breaks. The parser still decides where
a run belongs, and whether it is only a comment. Any record in another form, or cut by the end of a chunk,
is left to it. The patterns admit only well-formed text, and numbers of at most 15 digits that fit their unit.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from schemas.files.span_xml.node import RATE_CLASS, Element, Fault

OPTION_RUN, SPREAD_RUN = "run-of-options", "run-of-spreads"

_SPACE = r"[ \t\r\n]*+"
_WHOLE = r"[0-9]{1,15}+"
_FINE = r"[0-9]{1,6}+(?:\.[0-9]{1,9}+)?+"
_MONEY = r"-?+[0-9]{1,9}+(?:\.[0-9]{1,6}+)?+"
_UNUSED = r"[-+.0-9eE]*+"
_LEG = rf"<tLeg> <cc>([-\w.]++)</cc> <tn>({_WHOLE})</tn> <rs>([AB])</rs> <i>({_FINE})</i> </tLeg>"
_FORMS = {
    OPTION_RUN: (
        rf"<opt> <cId>{_WHOLE}</cId> <o>([CP])</o> <k>(-?{_FINE})</k> <p>({_FINE})</p> "
        rf"(?:<d>{_UNUSED}</d> )?+(?:<v>{_UNUSED}</v> )?+(?:<val>{_UNUSED}</val> )?+"
        rf"<ra> <r>{RATE_CLASS}</r> ({f'<a>{_MONEY}</a> ' * 16})<d>(-?{_FINE})</d> </ra> </opt>"
    ),
    SPREAD_RUN: (
        rf"<dSpread> <spread>({_WHOLE})</spread> <chargeMeth>W</chargeMeth> "
        rf"<rate> <r>{RATE_CLASS}</r> <val>({_FINE})</val> </rate> {_LEG} {_LEG} </dSpread>"
    ),
}
# The first group is the whole record. It starts after the "<" so that the search can skip ahead to one.
_PATTERNS = {tag: re.compile(f"<({form[1:]} )".replace(" ", _SPACE).encode()) for tag, form in _FORMS.items()}
_BLANK_MARKUP = bytes.maketrans(b"</a>", b"    ")


@dataclass(frozen=True)
class Run:
    records: list[bytes]
    columns: list[list[bytes]]

    def lines_before(self, record: int) -> int:
        return b"".join(self.records[:record]).count(b"\n")


class Runs:
    """The runs that were lifted out and whose markers have not been reached yet."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, str], Run] = {}
        self._count = 0

    def shorten(self, chunk: bytes) -> bytes:
        for tag, pattern in _PATTERNS.items():
            chunk = self._lift(tag, pattern.split(chunk), pattern.groups + 1)
        return chunk

    def take(self, marker: Element) -> Run:
        run = self._waiting.pop((marker.tag, marker.text), None)
        if run is None:
            raise Fault(marker.sourceline, f"<{marker.tag}> is no part of a SPAN file")
        return run

    def _lift(self, tag: str, parts: list[bytes], width: int) -> bytes:
        """`parts` is the text before a record, then its groups, and so on, and at last the rest."""
        gaps = parts[:-1:width]
        starts = [index * width for index, gap in enumerate(gaps) if gap or not index]
        kept = []
        for start, end in zip(starts, [*starts[1:], len(parts) - 1], strict=False):
            records, *columns = (parts[start + group : end : width] for group in range(1, width))
            self._count += 1
            run = self._waiting[tag, str(self._count)] = Run(records, columns)
            marker = f"<{tag}>{self._count}</{tag}>".encode()
            kept += [parts[start], marker, b"\n" * run.lines_before(len(records))]
        return b"".join((*kept, parts[-1]))


def numbers(texts: Sequence[bytes], scale: int) -> NDArray[np.int64]:
    """In whole `1/scale`. Exact, since a double holds 15 digits and the patterns admit no more."""
    return np.rint(np.fromiter(map(float, texts), np.float64, len(texts)) * scale).astype(np.int64)


def risk_values(arrays: Sequence[bytes], scale: int) -> NDArray[np.int64]:
    return numbers(b"".join(arrays).translate(_BLANK_MARKUP).split(), scale)
