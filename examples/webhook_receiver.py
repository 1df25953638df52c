"""A receiver of margin calls that checks each signature and prints each step once.

WEBHOOK_SECRET=whsec_... python examples/webhook_receiver.py 8099
"""

import base64
import hmac
import json
import os
import sys
import time
from email.message import Message
from http.server import BaseHTTPRequestHandler, HTTPServer

TOLERANCE_SECONDS = 300
MAX_BODY_BYTES = 1_000_000


def is_authentic(secret: str, headers: Message, body: bytes) -> bool:
    """Whether the holder of `secret` signed this id and body within the last few minutes."""
    timestamp = headers.get("webhook-timestamp", "")
    if not timestamp.isdecimal() or abs(int(time.time()) - int(timestamp[:20])) > TOLERANCE_SECONDS:
        return False
    key = base64.b64decode(secret.removeprefix("whsec_"))
    signed = f"{headers.get('webhook-id')}.{timestamp}.".encode() + body
    expected = b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256"))
    signatures = headers.get("webhook-signature", "").encode().split()
    return any(hmac.compare_digest(signature, expected) for signature in signatures)


class Handler(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self) -> None:
        length = self.headers.get("content-length", "")
        if not length.isdecimal() or int(length) > MAX_BODY_BYTES:
            self.send_error(400)
            return
        body = self.rfile.read(int(length))
        if not is_authentic(SECRET, self.headers, body):
            self.send_error(401)
            return
        # A real receiver stores the id with the call's effect, in one transaction, before it answers.
        if (key := self.headers["webhook-id"]) not in SEEN:
            SEEN.add(key)
            call = json.loads(body)
            print(key, call["status"], call["amount"], call["currency"], "due", call["due"], flush=True)
        self.send_response(204)
        self.end_headers()


if __name__ == "__main__":
    SECRET = os.environ.get("WEBHOOK_SECRET") or sys.exit("set WEBHOOK_SECRET to the webhook's secret")
    SEEN: set[str] = set()
    server = HTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 8099), Handler)
    print(f"listening on http://127.0.0.1:{server.server_port}/", flush=True)
    server.serve_forever()
