"""Settings of the service, from a TOML file and `MARGIN_*` environment variables.

No setting changes a margin: whatever moves a figure arrives as an event.
"""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from consumers.errors import ServiceError
from consumers.webhook_settings import Webhooks
from schemas.files.text import UnreadableFile
from schemas.files.toml import read_toml


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class KafkaSettings(_Section):
    """The broker. With no `bootstrap`, the log is kept in Redis streams."""

    bootstrap: str | None = None
    replication_factor: int | None = Field(default=None, ge=1)
    session_timeout_seconds: float = Field(default=6, ge=1)
    properties: dict[str, SecretStr] = {}


class RedisSettings(_Section):
    """The Redis server. With no `url`, an embedded one runs in the data folder."""

    url: str | None = Field(default=None, repr=False, pattern=r"^(redis|rediss|unix)://")


class HttpSettings(_Section):
    """Where the desk, metrics and health are served. Port 0 takes any free port."""

    host: str = "127.0.0.1"
    port: int = Field(default=9464, ge=0, le=65535)


class DeskSettings(_Section):
    """The risk desk. Both tokens are needed unless it is reached on loopback alone."""

    viewer_token: SecretStr | None = Field(default=None, min_length=16)
    operator_token: SecretStr | None = Field(default=None, min_length=16)
    allowed_hosts: list[str] = []
    history_hours: float = Field(default=26, ge=1, le=24 * 14)
    stale_seconds: float = Field(default=10, gt=0)
    heavy_requests_per_minute: int = Field(default=120, ge=1)


class LoggingSettings(_Section):
    """Log lines go to standard error; `auto` is text on a terminal and JSON elsewhere."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "text"] = "auto"


class Settings(BaseSettings):
    """Everything the service and its client can be told; docs/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="MARGIN_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    data_dir: Path = Path("margin-data")
    clock: Literal["wall", "event"] = "wall"
    shards: int = Field(default=2, ge=1, le=1024)
    prefix: str = Field(default="margin", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    duplicate_window_days: float = Field(default=7, gt=0, le=36500)
    batch_events: int = Field(default=5000, ge=1)
    batch_wait_seconds: float = Field(default=1, ge=0)
    tick_seconds: float = Field(default=1, gt=0)
    merge_wait_seconds: float = Field(default=5, ge=0)
    update_lag_seconds: float = Field(default=0.5, ge=0, le=60)
    kernel_threads: int | None = Field(default=None, ge=1, le=1024)
    cache_lag_seconds: float = Field(default=0.5, ge=0, le=1)
    checkpoint_seconds: float = Field(default=30, ge=0)
    snapshot_seconds: float = Field(default=300, ge=0)
    retention_days: float = Field(default=30, gt=0, le=36500)
    wall_lead_seconds: float = Field(default=3600, gt=0, le=366 * 86400)
    event_lead_days: float = Field(default=35, gt=0, le=36500)
    kafka: KafkaSettings = KafkaSettings()
    redis: RedisSettings = RedisSettings()
    http: HttpSettings = HttpSettings()
    desk: DeskSettings = DeskSettings()
    logging: LoggingSettings = LoggingSettings()
    webhooks: Webhooks = ()


def load_settings(path: Path | None = None, **overrides: Any) -> Settings:
    """Read settings: `overrides` beat the environment, which beats the TOML file at `path`.

    A section is overridden with a dict, as in `http={"port": 0}`. An override of None is ignored.
    """
    from_file = _read_toml(path) if path else {}
    try:
        from_environment = EnvSettingsSource(Settings)()
        return Settings(**_merged(_merged(from_file, from_environment), overrides))
    except SettingsError as error:
        raise ServiceError(f"{error}; set one value at a time, as in MARGIN_HTTP__PORT=9464") from None
    except ValidationError as error:
        problems = "; ".join(_describe(problem["loc"], problem["msg"]) for problem in error.errors())
        places = f"{path}, the options" if path else "the options"
        raise ServiceError(f"{problems}. Check {places} and the MARGIN_* variables") from None


def _describe(location: tuple[int | str, ...], message: str) -> str:
    cause = "no such setting" if message.startswith("Extra inputs") else message
    return f"setting {'.'.join(map(str, location))}: {cause}"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return read_toml(path, Settings)
    except UnreadableFile as error:
        raise ServiceError(f"cannot read the settings: {error}") from None


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in over.items():
        if isinstance(value, dict):
            section = merged.get(name)
            merged[name] = _merged(section if isinstance(section, dict) else {}, value)
        elif value is not None:
            merged[name] = value
    return merged
