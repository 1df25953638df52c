"""Sending events to the service and reading its results, from any process with the same settings."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from decimal import Decimal
from operator import lt
from typing import Self

import msgspec

from consumers.backend import Backend
from consumers.cache import CacheReader, ShardStatus
from consumers.errors import LogGapError, ServiceError
from consumers.formats import Progress, SequencerState, Stored
from consumers.log import Message, Partition, Writer
from consumers.merge import SendOrder
from consumers.scanner import Scanner
from consumers.settings import Settings
from consumers.topics import (
    INPUT_TOPICS,
    OUTPUT_TOPICS,
    SEQUENCER_CHANGELOG,
    SEQUENCER_TOPICS,
    SHARD_PROGRESS,
)
from schemas.catalog import EVENT_MODELS
from schemas.codec import MAX_EVENT_BYTES, decode_output
from schemas.events import TOPICS
from schemas.outputs import MarginCall, MarginUpdate, Output

_TRANSACTION_BYTES = 8 * 1024 * 1024
_TOPIC_BY_TYPE = {kind: model.topic for (kind, _), model in EVENT_MODELS.items()}
_TOPIC_OF_INVALID_EVENTS = "trades"


class _Typed(msgspec.Struct):
    type: str
    time: str = ""


_TYPE_DECODER = msgspec.json.Decoder(_Typed)


class Client:
    """A context manager, for one thread at a time. The service need not be running for `send`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._writer: Writer | None = None

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            self._backend = resources.enter_context(closing(Backend(self._settings)))
            self._log = self._backend.log
            self._reach_log()
            self._log.prepare([*INPUT_TOPICS, *OUTPUT_TOPICS, *SEQUENCER_TOPICS])
            self._cache = CacheReader(self._backend.redis, self._settings.prefix)
            self._scanner = resources.enter_context(closing(Scanner(self._log)))
            resources.callback(self._drop_writer)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def send(self, raw_events: Iterable[bytes]) -> int:
        """Publish JSON events, to be applied in this order, and return how many. They are durable on return.

        Invalid ones are sent too, so that they reach the dead letters. After an error, send everything
        again: exact repeats are ignored.
        """
        sent = 0
        for messages in _transactions(raw_events):
            self._reach_log()
            try:
                self._writer = self._writer or self._log.writer(None)
                self._writer.commit(messages)
            except ServiceError as error:
                self._drop_writer()
                raise ServiceError(f"{error}. Send the events again: repeats are ignored") from error
            sent += len(messages)
        return sent

    def wait_until_processed(self, timeout: float = 60) -> None:
        """Wait until all input sent so far shows in the outputs and in Redis; `timeout` is in seconds."""
        deadline = time.monotonic() + timeout
        self._reach_log()
        ends = self._log.ends([partition for topic in TOPICS for partition in self._log.partitions(topic)])
        sequences: list[int] = []

        def is_sequenced() -> bool:
            state = self._last(Partition(SEQUENCER_CHANGELOG), SequencerState)
            if state is None:
                return False
            sequences[:] = state.sequences
            offsets = {Partition(topic, number): offset for topic, number, offset in state.offsets}
            return all(offsets.get(partition, 0) >= end for partition, end in ends.items())

        def is_past_interim() -> bool:
            state = self._last(Partition(SEQUENCER_CHANGELOG), SequencerState)
            if state is None or any(map(lt, whole := state.interim_after or state.sequences, sequences)):
                return False
            sequences[:] = whole
            return True

        def is_cached() -> bool:
            statuses = self._cache.statuses() or []
            return len(statuses) == len(sequences) and all(
                status.sequence >= sequences[status.shard] and self._is_of_this_log(status)
                for status in statuses
            )

        for condition in (is_sequenced, is_past_interim):
            self._wait_for(condition, deadline, f"no sequencer has taken all input after {timeout:g} s")
        self._wait_for(is_cached, deadline, f"the workers have not caught up after {timeout:g} s")

    def read(self, topic: str) -> list[Output]:
        """All that is committed to an output topic and still kept; each account's outputs are in order."""
        return list(self.stream(topic))

    def stream(self, topic: str) -> Iterator[Output]:
        """Like `read`, one output at a time. Use the client for nothing else until it ends."""
        names = [each.name for each in OUTPUT_TOPICS]
        if topic not in names:
            raise ServiceError(f"{topic!r} is not an output topic; choose from {', '.join(names)}")
        self._reach_log()
        return (
            decode_output(record.value)
            for partition in self._log.partitions(topic)
            for record in self._scanner.records(partition, self._log.start(partition))
        )

    def margins(self) -> list[MarginUpdate]:
        """The latest margin of every account, from Redis."""
        self._reach_log()
        return self._cache.margins()

    def open_calls(self) -> list[MarginCall]:
        """The open margin calls, from Redis."""
        self._reach_log()
        return self._cache.open_calls()

    def positions(self, account: str) -> dict[str, Decimal]:
        """An account's net quantity by instrument, from Redis. Long is positive."""
        self._reach_log()
        return self._cache.positions(account)

    def shards(self) -> list[ShardStatus] | None:
        """Every shard's engine time, parked count and freshness; None until Redis holds them all."""
        self._reach_log()
        return self._cache.statuses()

    def _reach_log(self) -> None:
        """With no service running, a client hosts the embedded log itself."""
        if self._backend.is_self_contained:
            self._backend.ensure_redis()

    def _last(self, partition: Partition, kind: type[Stored]) -> Stored | None:
        try:
            return self._scanner.last_value(partition, kind)
        except LogGapError:
            return None  # a snapshot trimmed the partition under the reader, and the caller will ask again

    def _is_of_this_log(self, status: ShardStatus) -> bool:
        progress = self._last(Partition(SHARD_PROGRESS, status.shard), Progress)
        return progress is not None and progress.lineage == status.lineage

    def _wait_for(self, condition: Callable[[], bool], deadline: float, complaint: str) -> None:
        while True:
            cause = "Check that `margin run` is running with the same settings"
            try:
                self._reach_log()
                if condition():
                    return
            except ServiceError as error:  # a server may be restarting
                cause = str(error)
            if time.monotonic() > deadline:
                raise ServiceError(f"{complaint}. {cause}")
            time.sleep(0.02)

    def _drop_writer(self) -> None:
        if self._writer is not None:
            self._writer.close()
            self._writer = None


def _transactions(raw_events: Iterable[bytes]) -> Iterator[list[Message]]:
    """Events go to partition 0 of their topics, which keeps them in the order given."""
    messages: list[Message] = []
    size, order = 0, SendOrder()
    for whole in raw_events:
        raw = whole[: MAX_EVENT_BYTES + 1]  # still too large to be valid, but small enough to be carried
        messages.append(Message(_topic_of(raw, order), raw, 0))
        size += len(raw) + 1
        if size >= _TRANSACTION_BYTES:
            yield messages
            messages, size = [], 0
    if messages:
        yield messages


def _topic_of(raw: bytes, order: SendOrder) -> str:
    """Only type and time are read: validating is the sequencer's work."""
    try:
        event = _TYPE_DECODER.decode(raw)
        return order.topic(_TOPIC_BY_TYPE[event.type], datetime.fromisoformat(event.time).timestamp())
    except (KeyError, ValueError, OverflowError, RecursionError, msgspec.DecodeError):
        return _TOPIC_OF_INVALID_EVENTS
