"""The latest dead letters, of the sequencer and of the workers."""

from collections import deque
from contextlib import closing, suppress

from consumers.log import Log
from desk.replica.following import POLL_SECONDS, Following
from schemas.outputs import DeadLetter

LETTERS_KEPT = 1000
PAYLOAD_CHARACTERS = 4096


class Letters(Following):
    """`count` is of all that the topic held or has been given since; `latest` has the newest first."""

    def __init__(self, log: Log) -> None:
        super().__init__("the dead letters")
        self._log = log
        self.count = 0
        self.latest: list[DeadLetter] = []

    def follow(self) -> None:
        kept, count = deque[DeadLetter](maxlen=LETTERS_KEPT), 0
        with closing(self._log.reader()) as reader:
            for partition in self._log.partitions(DeadLetter.topic):
                reader.follow(partition, self._log.start(partition))
            self.is_loaded = True
            while not self.stopping.is_set():
                records = reader.poll(LETTERS_KEPT, 2 * POLL_SECONDS)
                for record in records:
                    with suppress(ValueError):  # another program's record is counted, but cannot be shown
                        kept.appendleft(_shortened(DeadLetter.model_validate_json(record.value)))
                if records:
                    count += len(records)
                    self.latest, self.count = list(kept), count
                self.heard()


def _shortened(letter: DeadLetter) -> DeadLetter:
    if len(letter.payload) <= PAYLOAD_CHARACTERS:
        return letter
    return letter.model_copy(update={"payload": letter.payload[:PAYLOAD_CHARACTERS], "truncated": True})
