"""From settings to the log and the Redis server that they name."""

from consumers.embedded import EmbeddedRedis, connect
from consumers.errors import ServiceError
from consumers.log import Log
from consumers.settings import Settings
from consumers.stream_log import StreamLog


class Backend:
    """The log is Kafka if a broker is named, else streams in Redis. Redis is embedded unless it is named."""

    def __init__(self, settings: Settings) -> None:
        self.is_self_contained = not settings.kafka.bootstrap and not settings.redis.url
        self._embedded: EmbeddedRedis | None = None
        url = settings.redis.url
        if not url:
            # Beside Kafka the server is only a cache, and is kept apart from any embedded log.
            folder = settings.data_dir / ("log" if self.is_self_contained else "cache")
            self._embedded = EmbeddedRedis(folder, durable=self.is_self_contained)
            url = self._embedded.url
        try:
            self.redis = connect(url)
        except ValueError:
            raise ServiceError("setting redis.url: write it like redis://host:6379/0") from None
        self.log = self._open_log(settings)

    @property
    def embedded_url(self) -> str | None:
        """The address of the embedded server, if that is the one in use."""
        return self._embedded.url if self._embedded else None

    def ensure_redis(self) -> None:
        """Start the embedded server, if it is the one in use and is not running."""
        if self._embedded:
            self._embedded.ensure_running()

    def close(self) -> None:
        self.redis.close()
        if self._embedded:
            self._embedded.close()

    def _open_log(self, settings: Settings) -> Log:
        if not settings.kafka.bootstrap:
            return StreamLog(self.redis, settings.prefix, exclusive=self.is_self_contained)
        from consumers.kafka_log import KafkaLog  # the embedded default never loads librdkafka

        return KafkaLog(settings.kafka, settings.prefix)
