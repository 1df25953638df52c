"""Text that is not UTF-8 and does not say what it is."""

import logging
import re
import string

WESTERN = "windows-1252"
#: What a byte that is not UTF-8 becomes under `surrogateescape`.
STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
UTF_8_LETTER = re.compile(r"[^\x00-\x7f\udc80-\udcff\ufeff]")
REMEDY = "save the file as UTF-8, or name its code page, as in --encoding windows-1250"

_ACCENTED = "À-ÖØ-öø-ÿ"
_LETTERS = string.ascii_letters + _ACCENTED
_SIGNS = "\u00a0€£§°©®«»·\u2013\u2014\u2018\u2019“”„…•™"
# Other code pages show as rare signs, as signs inside a word, or as runs of accented letters.
_FOREIGN = re.compile(
    rf"[^\x00-\x7f{_ACCENTED}{_SIGNS}²³µ]|[{_ACCENTED}]{{4}}"
    rf"|[{_LETTERS}][²³„”™][{_LETTERS}]|(?<![\dmM])³|£[{_LETTERS}]"
)


def as_western(text: str) -> str | None:
    """Text with stray bytes, read as Windows-1252; None unless it then looks Western European."""
    western = text.encode(errors="surrogateescape").decode(WESTERN, "replace")
    return None if _FOREIGN.search(western) else western


def warn_of_western(name: str, line: int) -> None:
    """Some Central European words pass for Western ones, so the reading is never silent.

    The text is not shown, since it may be a password.
    """
    logging.getLogger(__name__).warning(
        "warning: %s:%d: is not UTF-8, and was read as Windows-1252; if that is wrong, %s", name, line, REMEDY
    )
