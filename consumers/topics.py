"""The topics of the service."""

from consumers.errors import ServiceError
from consumers.log import Topic
from schemas.events import TOPICS as INPUTS

DELIVERIES = "deliveries"
DELIVERY_REQUESTS = "delivery-requests"
MARGIN_CALLS = "margin-calls"
JOURNAL = "journal"
SEQUENCER_CHANGELOG = "sequencer-changelog"
SEQUENCER_SNAPSHOTS = "sequencer-snapshots"
SHARD_PROGRESS = "shard-progress"
SHARD_SNAPSHOTS = "shard-snapshots"

INPUT_TOPICS = [Topic(name, None, "history") for name in INPUTS]
OUTPUT_TOPICS = [
    Topic("margins", None, "recent"),
    Topic(MARGIN_CALLS, None, "history"),
    Topic("settlements", None, "history"),
    Topic("dead-letters", None, "history"),
    Topic("risk", None, "recent"),
]
DELIVERY_TOPICS = [Topic(DELIVERIES, 1, "forever"), Topic(DELIVERY_REQUESTS, 1, "history")]
SEQUENCER_TOPICS = [Topic(name, 1, "forever") for name in (SEQUENCER_CHANGELOG, SEQUENCER_SNAPSHOTS)]


def all_topics(shards: int) -> list[Topic]:
    """Every topic of a service with this many shards."""
    by_shard = [Topic(name, shards, "forever") for name in (JOURNAL, SHARD_PROGRESS, SHARD_SNAPSHOTS)]
    return [*INPUT_TOPICS, *OUTPUT_TOPICS, *SEQUENCER_TOPICS, *DELIVERY_TOPICS, *by_shard]


def check_partitions(topic: Topic, stored_name: str, found: int) -> None:
    """Refuse a topic whose number of partitions is not the one needed."""
    if topic.partitions not in (None, found):
        raise ServiceError(
            f"topic {stored_name} has {found} partitions where {topic.partitions} are needed. The number of "
            "shards is fixed at the first start: set `shards` as it was then, or use a new `prefix`"
        )
