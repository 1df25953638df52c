"""The pipeline's peers, each run as a process: a Faust agent that counts, and one hop of a bare relay.

python -m benchmarks.pipeline_peers faust BOOTSTRAP TOPIC EVENTS
python -m benchmarks.pipeline_peers hop BOOTSTRAP SOURCE TARGET BATCH_EVENTS
"""

import asyncio
import gc
import sys
import tempfile
import time
import uuid

import msgspec
from confluent_kafka import Consumer, Producer, TopicPartition


def open_consumer(bootstrap: str, topic: str, *, from_now: bool = False) -> Consumer:
    """A reader of committed records, with the fetch settings of the service's own."""
    consumer = Consumer(
        {
            "bootstrap.servers": bootstrap,
            "group.id": f"reader-of-{topic}",
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "socket.nagle.disable": True,
            "fetch.wait.max.ms": 50,
            "fetch.queue.backoff.ms": 10,
        }
    )
    offset = consumer.get_watermark_offsets(TopicPartition(topic, 0), 30)[1] if from_now else 0
    consumer.assign([TopicPartition(topic, 0, offset)])
    return consumer


def open_producer(bootstrap: str, *, is_transactional: bool) -> Producer:
    producer = Producer(
        {
            "bootstrap.servers": bootstrap,
            "compression.type": "lz4",
            "socket.nagle.disable": True,
            "retry.backoff.ms": 10,
            "enable.idempotence": True,
            "queue.buffering.max.messages": 2_000_000,
            **({"transactional.id": str(uuid.uuid4())} if is_transactional else {"linger.ms": 1}),
        }
    )
    if is_transactional:
        producer.init_transactions(30)
    return producer


def relay(bootstrap: str, source: str, target: str, batch_events: int) -> None:
    """Parse each event's JSON and pass it on. A batch and its offsets are one transaction."""
    consumer, producer = open_consumer(bootstrap, source), open_producer(bootstrap, is_transactional=True)
    producer.list_topics(target, 30)
    decode, group = msgspec.json.Decoder().decode, consumer.consumer_group_metadata()
    gc.disable()
    while True:
        if (first := consumer.poll(0.1)) is None:
            continue
        producer.begin_transaction()
        for message in [first, *consumer.consume(batch_events, 0)]:
            raw = message.value() or b""
            decode(raw)
            producer.produce(target, raw, None, 0)
        producer.send_offsets_to_transaction(consumer.position(consumer.assignment()), group)
        producer.commit_transaction()


async def count_with_faust(bootstrap: str, topic: str, events: int, folder: str) -> float:
    """Events a second from the first event to the last, so that Faust's start is left out."""
    import faust

    app = faust.App(
        f"count-{uuid.uuid4()}",
        broker=f"kafka://{bootstrap}",
        datadir=folder,
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    rate: asyncio.Future[float] = asyncio.get_running_loop().create_future()

    async def count(stream: faust.StreamT[bytes]) -> None:
        counted, started = 0, 0.0
        async for _ in stream:
            counted += 1
            if counted == 1:
                started = time.perf_counter()
            elif counted == events:
                rate.set_result((events - 1) / (time.perf_counter() - started))

    app.agent(app.topic(topic), name="count")(count)
    await app.start()
    try:
        return await rate
    finally:
        await app.stop()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["hop", address, source_topic, target_topic, limit]:
            relay(address, source_topic, target_topic, int(limit))
        case ["faust", address, source_topic, limit]:
            with tempfile.TemporaryDirectory() as scratch:
                print(asyncio.run(count_with_faust(address, source_topic, int(limit), scratch)))
        case _:
            sys.exit(__doc__)
