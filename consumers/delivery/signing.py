"""The headers of a post, after the Standard Webhooks convention."""

import base64
import hmac
from urllib.parse import quote


def idempotency_key(call_id: str, sequence: int) -> str:
    """The same for every post of a step, and for no other: ASCII, and free of the signature's dots."""
    return f"{quote(call_id, safe='').replace('.', '%2E')}:{sequence}"


def signed_headers(key: bytes, message_id: str, timestamp: int, body: bytes) -> dict[str, str]:
    """HMAC-SHA256 over `id.timestamp.body`; `timestamp` is Unix time in seconds."""
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "idempotency-key": message_id,
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }
