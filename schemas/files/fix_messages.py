"""Finding FIX messages in the lines of a log, and checking that each is whole."""

import re
from contextlib import suppress
from itertools import pairwise

from simplefix import FixParser
from simplefix.errors import ParsingError

from schemas.errors import InvalidEvent
from schemas.files.code_pages import REMEDY, STRAY_BYTE, WESTERN

#: Tags and values, in the order of the message.
Fields = list[tuple[int, str]]

SOH = "\x01"
BEGINNING = re.compile(r"8=FIXT?\.\d\.\d(\x01|\||\^A)(?=9=)")
_MESSAGE_TYPE = re.compile(r"(?:^|\x01|\||\^A)35=(\w+)(?:\x01|\||\^A)")
_REPORT_FIELD = re.compile(r"(?:^|\x01|\||\^A)(?:35=AE|552=|571=)")
_FRAME = re.compile(rb"(8=[^\x01]+\x019=(\d{1,9})\x01)(.*\x01)10=(\d{3})(?!\d)", re.DOTALL)


def messages_in(line: str) -> list[str]:
    """Each message of a line, without the log's prefix. The remains of a broken report count as one."""
    starts = [found.start() for found in BEGINNING.finditer(line)]
    prefix, *messages = (line[start:end] for start, end in pairwise([0, *starts, len(line)]))
    return [prefix, *messages] if _REPORT_FIELD.search(prefix) else messages


def trade_report_fields(message: str, code_page: str | None = None) -> Fields | None:
    """The fields of a TradeCaptureReport; None for another message. Raises `InvalidEvent` if it is damaged.

    Other messages need not be whole, as logs mask the password of a logon, unless they may be a report
    whose type is what was damaged.
    """
    kind = _MESSAGE_TYPE.search(message)
    if kind and kind[1] != "AE" and not _REPORT_FIELD.search(message):
        return None
    frame, encoding = _as_sent(message, code_page)
    parser = FixParser()
    parser.append_buffer(frame)
    try:
        parsed = parser.get_message()
    except (ParsingError, ValueError) as error:
        raise _damaged(f"a field is not tag=value ({type(error).__name__})") from None
    if parsed is None or parser.get_buffer():
        raise _damaged("the fields do not end at the CheckSum (10)")
    if kind is None:
        raise _damaged("MsgType (35) is missing")
    if kind[1] != "AE":
        return None
    return [(int(tag), value.decode(encoding, "backslashreplace")) for tag, value in parsed.pairs]


def _as_sent(message: str, code_page: str | None) -> tuple[bytes, str]:
    """The bytes that length and checksum vouch for, and their encoding, which may not be the log's."""
    if STRAY_BYTE.search(message):
        raise InvalidEvent(None, f"the message is not UTF-8; {REMEDY}")
    if not message.isascii():
        with suppress(InvalidEvent, UnicodeError, LookupError):
            return _checked_frame(message, code_page or WESTERN), code_page or WESTERN
    return _checked_frame(message, "utf-8"), "utf-8"


def _checked_frame(message: str, encoding: str) -> bytes:
    if not (beginning := BEGINNING.match(message)):
        raise _damaged("the message does not begin with BeginString (8) and BodyLength (9)")
    wire = message.replace(beginning[1], SOH).encode(encoding, "surrogateescape")
    if not (frame := _FRAME.match(wire)):
        raise _damaged("the message is cut short, or lacks BodyLength (9) or CheckSum (10)")
    header, length, body, checksum = frame.groups()
    if int(length) != len(body):
        raise _damaged(f"BodyLength (9) is {int(length)}, but the body has {len(body)} bytes")
    if int(checksum) != (actual := sum(header + body) % 256):
        raise _damaged(f"CheckSum (10) is {checksum.decode()}, but the message sums to {actual:03}")
    return frame[0] + SOH.encode()


def _damaged(cause: str) -> InvalidEvent:
    return InvalidEvent(None, f"{cause}; take the message again from the venue's log, unedited")
