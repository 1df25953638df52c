"""Publishing streams of events, and finding out which of them were refused."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from consumers.client import Client
from schemas.codec import InvalidEvent, decode_event
from schemas.files.events import SourcedEvent
from schemas.outputs import DeadLetter


@dataclass
class Receipt:
    """`parked` is the rise in the service's parked events; None if the service was not waited for."""

    sent: int = 0
    rejected: list[DeadLetter] = field(default_factory=list)
    parked: int | None = None


def send_streams(client: Client, streams: Sequence[Iterable[SourcedEvent]]) -> Receipt:
    """Send the streams merged by event time. Invalid lines go too, so that they reach the dead letters."""
    receipt = Receipt()
    merged = heapq.merge(*(_timed(stream, receipt) for stream in streams), key=lambda item: item[0])
    receipt.sent = client.send(raw for _, raw in merged)
    return receipt


def send_and_wait(
    client: Client, streams: Sequence[Iterable[SourcedEvent]], timeout_seconds: float
) -> Receipt:
    """Also report what the service rejected and parked meanwhile, which may include other senders' events."""
    earlier = {letter.source for letter in _dead_letters(client)}
    parked_before = _parked(client)
    receipt = send_streams(client, streams)
    client.wait_until_processed(timeout_seconds)
    named_by_line = {letter.payload for letter in receipt.rejected}
    receipt.rejected += [
        letter
        for letter in _dead_letters(client)
        if letter.source not in earlier and letter.payload not in named_by_line
    ]
    receipt.parked = max(0, _parked(client) - parked_before)
    return receipt


def _timed(stream: Iterable[SourcedEvent], receipt: Receipt) -> Iterator[tuple[float, bytes]]:
    for source, raw in stream:
        try:
            event = decode_event(raw)
        except InvalidEvent as invalid:
            receipt.rejected.append(DeadLetter.of_raw(raw, source, invalid, None))
            yield -math.inf, raw
        else:
            yield event.time.timestamp(), raw


def _dead_letters(client: Client) -> list[DeadLetter]:
    return [letter for letter in client.read(DeadLetter.topic) if isinstance(letter, DeadLetter)]


def _parked(client: Client) -> int:
    return sum(shard.parked for shard in client.shards() or ())
