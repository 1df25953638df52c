"""The log and Redis as one role sees them: a fault can strike at each step of its commit order."""

from contextlib import contextmanager
from types import SimpleNamespace

from redis import ConnectionError as RedisConnectionError

COMMITS = [
    "sequencer: journal",
    "sequencer: snapshot",
    "worker: epoch",
    "worker: outputs",
    "worker: snapshot",
    "worker: base",
]
PHASES = ["before commit", "half written", "written", "committed"]
TRIMS = [
    *(
        f"sequencer: trim {what}"
        for what in ("sequencer-changelog", "sequencer-snapshots", "trades", "margins")
    ),
    *(f"worker: trim {what}" for what in ("shard-progress", "shard-snapshots", "journal", "shard-bases")),
]
CACHE_WRITES = [f"worker: {what}" for what in ("cache update", "cache rewrite", "checkpoint")]
POINTS = [
    *(f"{role}: {what}" for role in ("sequencer", "worker") for what in ("fenced the last owner", "reading")),
    *(f"{commit}, {phase}" for commit in COMMITS for phase in PHASES),
    *TRIMS,
    *(f"{write}, {phase}" for write in CACHE_WRITES for phase in ("before", "after")),
]


class _Proxy:
    def __init__(self, target, reach):
        self._target, self._reach = target, reach

    def __getattr__(self, name):
        return getattr(self._target, name)


class WatchedLog(_Proxy):
    def writer(self, name):
        writer = _WatchedWriter(self._target.writer(name), self._reach)
        self._reach("fenced the last owner")
        return writer

    def reader(self, *, gathers=False):
        return _WatchedReader(self._target.reader(), self._reach)

    def trim(self, partition, before):
        self._reach(f"trim {partition.topic}")
        self._target.trim(partition, before)


class _WatchedReader(_Proxy):
    def follow(self, partition, offset):
        self._reach("reading")
        self._target.follow(partition, offset)


class _WatchedWriter(_Proxy):
    def commit(self, messages):
        kind, writer = self._kind({message.topic for message in messages}), self._target
        self._reach(f"{kind}, before commit")
        try:
            self._reach(f"{kind}, half written")
        except Exception:
            writer.begin(messages[: len(messages) // 2])
            raise
        writer.begin(messages)
        self._reach(f"{kind}, written")
        writer.end()
        self._reach(f"{kind}, committed")

    def _kind(self, topics):
        if "shard-bases" in topics:
            return "base"
        if topics & {"shard-snapshots", "sequencer-snapshots"}:
            return "snapshot"
        if self._target.name == "sequencer":
            return "journal"
        return "outputs" if self._target.transaction else "epoch"


class _WatchedConnection(_Proxy):
    """A fault `before` a write falls between the check of the fence and the transaction."""

    _kind = None

    def send_packed_command(self, pieces, **options):
        packed = b"".join(pieces)
        if packed.startswith(b"*1\r\n$5\r\nMULTI"):
            is_checkpoint, is_update = b":checkpoint:" in packed, b"updated_at" in packed
            self._kind = "checkpoint" if is_checkpoint else "cache update" if is_update else "cache rewrite"
            self._reach(f"{self._kind}, before")
        self._target.send_packed_command(pieces, **options)

    def read_response(self):
        answer = self._target.read_response()
        if self._kind and not isinstance(answer, bytes):
            kind, self._kind = self._kind, None
            self._reach(f"{kind}, after")
        return answer


class WatchedRedis(_Proxy):
    def __init__(self, target, reach, is_down):
        super().__init__(target, reach)
        self._is_down = is_down

    def get(self, key):
        self._check_connection()
        return self._target.get(key)

    @contextmanager
    def client(self):
        with self._target.client() as client:
            connection = _WatchedConnection(client.connection, self._reach_while_up)
            yield SimpleNamespace(connection=connection)

    def _reach_while_up(self, point):
        self._reach(point)
        self._check_connection()

    def _check_connection(self):
        if self._is_down():
            raise RedisConnectionError("Redis is down")
