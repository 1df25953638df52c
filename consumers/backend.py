"""From settings to the log and the Redis server that they name."""

import ssl
from urllib.parse import urlsplit

from redis import AuthenticationError, Redis, RedisError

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
        self.redis = _client_for(url)
        self.log = self._open_log(settings)

    @property
    def embedded_url(self) -> str | None:
        """The address of the embedded server, if that is the one in use."""
        return self._embedded.url if self._embedded else None

    def ensure_redis(self) -> None:
        """Start the embedded server, if it is the one in use and is not running."""
        if self._embedded:
            self._embedded.ensure_running()

    def check_redis_access(self) -> None:
        """Refuse a wrong password or certificate, which no waiting mends. A server being down passes."""
        try:
            self.redis.ping()
        except AuthenticationError:
            raise ServiceError(
                "Redis refused the login. Check the user and the password in `redis.url`"
            ) from None
        except RedisError as error:
            if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
                raise ServiceError(
                    f"Redis's certificate is not trusted: {cause.verify_message}. "
                    "Check the host in `redis.url`, and name the authority with ?ssl_ca_certs=FILE"
                ) from None

    def close(self) -> None:
        self.redis.close()
        if self._embedded:
            self._embedded.close()

    def _open_log(self, settings: Settings) -> Log:
        if not settings.kafka.bootstrap:
            return StreamLog(self.redis, settings.prefix, exclusive=self.is_self_contained)
        from consumers.kafka_log import KafkaLog  # the embedded default never loads librdkafka

        return KafkaLog(settings.kafka, settings.prefix)


def _client_for(url: str) -> Redis:
    """No error repeats the address, since any part of a malformed one may be the password."""
    try:
        parts = urlsplit(url)
        if parts.scheme != "unix" and "@" in parts.path + parts.query + parts.fragment:
            raise ValueError  # a bare / ? or # in the password would turn its start into a host or port
        client = connect(url)
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # tries the options, and does not connect
    except (ValueError, TypeError, RedisError):
        raise ServiceError(
            "setting redis.url: write it like redis://host:6379/0 or "
            "rediss://user:password@host:6379/0?ssl_ca_certs=FILE, with any of / ? # @ % percent-encoded"
        ) from None
    return client
