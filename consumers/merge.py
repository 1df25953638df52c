"""The order of the merge, as far as a sender needs it. Unlike `consumers.merger`, this loads no kernels."""

import math

from consumers.log import Partition
from schemas.events import TOPICS


def tie_order(partition: Partition) -> tuple[int, int]:
    """Of events with equal times, that of the lowest partition goes first."""
    return TOPICS.index(partition.topic), partition.number


class SendOrder:
    """Chooses the topics of a sender's events so that the merge gives them back in the order sent.

    An event goes to its own topic unless it would overtake an earlier one there. Then it follows that one.
    """

    def __init__(self) -> None:
        self._latest = (-math.inf, 0)

    def topic(self, own_topic: str, timestamp: float) -> str:
        self._latest = max(self._latest, (timestamp, TOPICS.index(own_topic)))
        return TOPICS[self._latest[1]]
