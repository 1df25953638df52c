"""Seeded damage to sound input."""

import re

TOKENS = (
    *(b"NaN", b"Infinity", b"-inf", b"1e999", b"1e-999", b"1e99", b"0", b"-0", b"-1", b"9" * 15, b"9" * 40),
    *(b"9" * 5000, b"1,5", b"1.250", b"", b" ", b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"\xc3\xa4"),
    *(b"\xef\xbb\xbf", b"\xd9\xa3", b"\xc2\xb2", b"\\ud800", b"null", b"true", b"[]", b"{}", b"[" * 2000),
    *(b"0000-00-00", b"9999-12-31", b"0001-01-01", b"2024-02-30", b"<a>", b"&x;", b"=", b"|"),
)
_WORD = re.compile(rb"[\w.:+-]+")


def damaged(random, content):
    """One to three edits: of a word, a byte, a stretch or a line."""
    for _ in range(random.choice((1, 1, 2, 3))):
        content = random.choice((_word, _word, _word, _byte, _stretch, _line))(random, content or b" ")
    return content


def _word(random, content):
    if not (words := list(_WORD.finditer(content))):
        return content
    word = random.choice(words)
    other = random.choice(TOKENS) if random.random() < 0.7 else random.choice(words)[0]
    return content[: word.start()] + other + content[word.end() :]


def _byte(random, content):
    at = random.randrange(len(content))
    return content[:at] + random.randbytes(1) + content[at + 1 :]


def _stretch(random, content):
    at = random.randrange(len(content))
    end = at + random.choice((0, 1, 8, len(content)))
    return content[:at] + random.choice(TOKENS) + content[end:]


def _line(random, content):
    lines = content.split(b"\n")
    lines[random.randrange(len(lines))] = random.choice([b"", *lines])
    return b"\n".join(lines)
