"""The receivers of margin calls. No message here repeats a URL or a secret."""

import base64
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, field_validator

_SHORTEST_KEY_BYTES = 24


def signing_key(secret: SecretStr) -> bytes:
    """The HMAC key in a secret, which is `whsec_` and then the key in base64."""
    text = secret.get_secret_value()
    try:
        key = base64.b64decode(text.removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if not text.startswith("whsec_") or len(key) < _SHORTEST_KEY_BYTES:
        raise ValueError(
            f"must be whsec_ and then at least {_SHORTEST_KEY_BYTES} bytes in base64; "
            'make one with: echo "whsec_$(openssl rand -base64 32)"'
        )
    return key


class WebhookSettings(BaseModel):
    """One receiver. What it is owed is kept under its `name`, so its URL and secret may change."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")
    url: SecretStr
    secret: SecretStr
    timeout_seconds: float = Field(default=10, gt=0, le=300)
    backoff_seconds: float = Field(default=1, gt=0)
    max_backoff_seconds: float = Field(default=60, gt=0)
    concurrency: int = Field(default=8, ge=1, le=100)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value()
        try:
            parts = urlsplit(text)
            is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or not text.isprintable() or " " in text:
            raise ValueError("write it like https://host/path")
        return url

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr) -> SecretStr:
        signing_key(secret)
        return secret


def _named_once(webhooks: tuple[WebhookSettings, ...]) -> tuple[WebhookSettings, ...]:
    if len({webhook.name for webhook in webhooks}) < len(webhooks):
        raise ValueError("two webhooks have the same name; give each its own")
    return webhooks


Webhooks = Annotated[tuple[WebhookSettings, ...], AfterValidator(_named_once)]
