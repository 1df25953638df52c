"""The walk through a file: each record is read when it ends, and then dropped from the tree."""

import re
from contextlib import closing
from decimal import Decimal

import msgspec
from lxml import etree

from schemas import span_model as model
from schemas.files.span_xml.commodities import Commodities, paired_points
from schemas.files.span_xml.contracts import Contracts
from schemas.files.span_xml.features import FAMILIES, OTHER_FAMILIES, checked, refusal
from schemas.files.span_xml.node import FLAGS, Element, Fault, Node, unsupported
from schemas.files.span_xml.runs import SPREAD_RUN, Runs
from schemas.files.span_xml.source import FilePath, Progress, chunks
from schemas.files.span_xml.spreads import Spreads
from schemas.files.text import UnreadableFile, display_name
from schemas.span_model import SpanParameters

#: The most XML that is held at once: one family or combined commodity, and whatever lies before it.
MAX_RECORD_BYTES = 2**25
#: The most elements held at once, counted after every few chunks.
MAX_ELEMENTS = 3_000_000
_CHUNKS_PER_COUNT = 8

_HOUSE = ("clearingOrg", "pointInTime", "spanFile")
# Each record, with the elements around it from the inside out.
_PLACES = {
    **dict.fromkeys((*FAMILIES, *OTHER_FAMILIES), ("exchange", *_HOUSE)),
    **dict.fromkeys(("dSpread", SPREAD_RUN), ("interSpreads", *_HOUSE)),
    "ccDef": _HOUSE,
    "portfolio": _HOUSE[1:],
}
_DOCUMENT_TYPE = "a DTD or entity declaration is not allowed", "remove the <!DOCTYPE>"
_NOT_SPAN = "this is not a SPAN risk parameter file", "give the clearing house's file in XML format 4.00"


def read_span_file(path: FilePath, progress: Progress | None = None) -> SpanParameters:
    """All of the file or nothing: `UnreadableFile` names the file, the line and the cause."""
    reader = _Reader()
    try:
        with closing(chunks(path, progress)) as pieces:
            for chunk in pieces:
                reader.feed(chunk)
        return reader.finish()
    except Fault as fault:
        raise UnreadableFile(f"{display_name(path)}:{fault}") from None
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        state = "ends too early" if reader.at_end else "is malformed"
        raise UnreadableFile(
            f"{display_name(path)}:{error.lineno or 1}: the XML {state} ({cause}); download the file again"
        ) from None


class _Reader:
    def __init__(self) -> None:
        self._parser = etree.XMLPullParser(
            events=("start", "end"),
            tag=("spanFile", *_PLACES),
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_blank_text=True,
            remove_comments=True,
            remove_pis=True,
        )
        self._runs = Runs()
        self._contracts, self._commodities = Contracts(self._runs), Commodities()
        self._spreads = Spreads(self._commodities)
        self._last_record: Element = None
        self._bytes_held = self._chunks = 0
        self._root: Element = None
        self.at_end = False

    def feed(self, chunk: bytes) -> None:
        if self._last_record is None and (start := chunk.find(b"<!DOCTYPE")) >= 0:
            raise Fault(chunk.count(b"\n", 0, start) + 1, *_DOCUMENT_TYPE)
        self._bytes_held += len(chunk)
        self._parser.feed(self._runs.shorten(chunk))
        self._read_records()
        self._check_limits()

    def _check_limits(self) -> None:
        line = 1 if self._last_record is None else self._last_record.sourceline
        self._chunks += 1
        if self._chunks % _CHUNKS_PER_COUNT == 0:
            if self._root is None:
                raise Fault(1, *_NOT_SPAN)
            if self._root.xpath("count(//*)") > MAX_ELEMENTS:
                raise Fault(line, f"more than the limit of {MAX_ELEMENTS:,} elements are held at once")
        if self._bytes_held > MAX_RECORD_BYTES:
            raise Fault(line, f"the next record is longer than the limit of {MAX_RECORD_BYTES:,} bytes")

    def _read_records(self) -> None:
        for event, element in self._parser.read_events():
            if self._root is None:
                self._root = element.getroottree().getroot()
            if event == "start" or element.tag == "spanFile":
                continue
            if element.getparent() is not None and element.getparent().tag == "ccDef":
                if element.tag == SPREAD_RUN:
                    raise unsupported(element.sourceline, "<chargeMeth> 'W' in an intra-commodity spread")
                continue
            if self._last_record is None:
                _check_document(self._root)
            else:
                # The parser may still be adding text after the newest record, so the one before it goes.
                self._last_record.clear()
                self._last_record.getparent().remove(self._last_record)
            self._read(element)
            self._last_record, self._bytes_held = element, 0

    def _read(self, element: Element) -> None:
        _check_place(element)
        parent = element.getparent()
        if element.tag == SPREAD_RUN:
            self._spreads.add_run(self._runs.take(element), element.sourceline)
        elif element.tag == "dSpread":
            self._spreads.add(Node(element))
        elif element.tag == "ccDef":
            self._commodities.add(Node(element), (parent.findtext("capAnov") or "").strip() or "0")
        elif element.tag in FAMILIES:
            if not (exchange := (parent.findtext("exch") or "").strip()):
                raise Fault(parent.sourceline, "<exchange> has no <exch>")
            self._contracts.add_family(Node(element), exchange)
        elif element.tag in OTHER_FAMILIES and element.find(".//cId") is not None:
            raise refusal(element)

    def finish(self) -> SpanParameters:
        self.at_end = True
        root = self._parser.close()
        self._read_records()
        _check_document(root)
        moment = _single(checked(Node(root)), "pointInTime")
        house = _single(moment, "clearingOrg")
        for part in (*house.all("exchange"), *house.all("interSpreads")):
            checked(part)
        if not len(self._contracts):
            raise Fault(house.line, "the file has no contract with a risk array")
        products, contracts, risk_arrays = self._contracts.finish(self._commodities.links)
        scales = model.rows(contracts, model.CONTRACT_WIDTH)[:, model.DELTA_SCALE]
        if house.choice("isContractScale", FLAGS, "0") and (scales != model.FINE).any():
            raise unsupported(house.line_of("isContractScale"), "<isContractScale> with an <sc> other than 1")
        parameters = SpanParameters(
            business_date=moment.day("date"),
            clearing_house=house.text("ec"),
            products=products,
            commodities=tuple(self._commodities.all),
            contracts=contracts,
            risk_arrays=risk_arrays,
            spreads=self._spreads.spreads.tobytes(),
            legs=self._spreads.legs.tobytes(),
            exchange_rates=_exchange_rates(house),
        )
        return self._with_points(parameters, house)

    def _with_points(self, parameters: SpanParameters, house: Node) -> SpanParameters:
        shared = paired_points(house) or parameters.paired_points
        for points, line in self._commodities.own_points.items():
            if points != shared:
                raise unsupported(line, "a <pointDef> that pairs one commodity's scenarios differently")
        return msgspec.structs.replace(parameters, paired_points=shared)


def _check_document(root: Element) -> None:
    if root.getroottree().docinfo.doctype:
        raise Fault(1, *_DOCUMENT_TYPE)
    if root.tag != "spanFile":
        raise Fault(root.sourceline, *_NOT_SPAN)
    if (version := (node := Node(root)).text("fileFormat", "4.00")) not in ("4", "4.0", "4.00"):
        raise Fault(node.line_of("fileFormat"), f"<fileFormat> is {version[:40]!r}", _NOT_SPAN[1])


def _check_place(record: Element) -> None:
    around = list(record.iterancestors())
    if tuple(element.tag for element in around) != _PLACES[record.tag]:
        strange = [element for element in around[:-1] if element.tag not in _PLACES[record.tag]]
        raise refusal(strange[-1] if strange else record)


def _single(parent: Node, tag: str) -> Node:
    found = parent.all(tag)
    if not found:
        raise Fault(parent.line, f"{_NOT_SPAN[0]}: it has no <{tag}>", _NOT_SPAN[1])
    if len(found) > 1:
        raise unsupported(found[1].line, f"a second <{tag}>")
    return checked(found[0])


def _exchange_rates(house: Node) -> tuple[tuple[str, str, Decimal], ...]:
    rates: dict[tuple[str, str], Decimal] = {}
    for conversion in house.all("curConv"):
        pair, text = (conversion.text("fromCur"), conversion.text("toCur")), conversion.text("factor")
        if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{0,24})?([eE][-+]?[0-9]{1,2})?", text) or not Decimal(text):
            raise Fault(conversion.line_of("factor"), f"<factor> {text[:40]!r} is not a number above zero")
        if rates.setdefault(pair, Decimal(text)) != Decimal(text):
            raise Fault(conversion.line, f"<curConv> gives two rates from {pair[0]} to {pair[1]}")
    return tuple((*pair, rate) for pair, rate in rates.items())
