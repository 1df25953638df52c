"""Finding the service that a command names."""

from pathlib import Path

from consumers.settings import Settings, load_settings
from desk.exits import CommandError


def service_settings(
    config: Path | None, data_dir: Path | None, kafka: str | None, redis: str | None, prefix: str | None
) -> Settings:
    """The settings that a command's options name, whether or not a service has run there yet."""
    return load_settings(
        config, data_dir=data_dir, prefix=prefix, kafka={"bootstrap": kafka}, redis={"url": redis}
    )


def existing_service(
    config: Path | None, data_dir: Path | None, kafka: str | None, redis: str | None, prefix: str | None
) -> Settings:
    """A mistyped folder must not become an empty log, in which all would look well."""
    settings = service_settings(config, data_dir, kafka, redis, prefix)
    if not (settings.kafka.bootstrap or settings.redis.url or (settings.data_dir / "log").is_dir()):
        raise CommandError(f"{settings.data_dir} holds no log. Name the service as you do for `margin run`")
    return settings
