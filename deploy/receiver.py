"""The compose stack's receiver of margin calls and alerts, which prints each as a line of JSON.

`POST /calls` needs a signature made with WEBHOOK_SECRET. `POST /alerts/NAME` takes Alertmanager's unsigned
notices. A real receiver would also store each call before it answers, and skip ids that it has seen.
"""

import argparse
import json
import os
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer

from examples.webhook_receiver import MAX_BODY_BYTES, is_authentic


class Handler(BaseHTTPRequestHandler):
    secret: str
    timeout = 5

    def do_GET(self) -> None:
        self._answer(HTTPStatus.OK if self.path == "/healthz" else HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        try:
            self._answer(self._take())
        except ValueError:
            self._answer(HTTPStatus.BAD_REQUEST)

    def log_message(self, format: str, *args: object) -> None:
        """Health checks would bury the calls."""

    def _take(self) -> HTTPStatus:
        length = int(self.headers.get("Content-Length", ""))
        if not 0 <= length <= MAX_BODY_BYTES:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        body = self.rfile.read(length)
        if self.path != "/calls" and not self.path.startswith("/alerts/"):
            return HTTPStatus.NOT_FOUND
        if self.path == "/calls" and not is_authentic(self.secret, self.headers, body):
            return HTTPStatus.UNAUTHORIZED
        print(json.dumps({"path": self.path, "body": json.loads(body)}), flush=True)
        return HTTPStatus.OK

    def _answer(self, status: HTTPStatus) -> None:
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8080)
    options = parser.parse_args()
    secret = os.environ.get("WEBHOOK_SECRET", "")
    if not secret.startswith("whsec_"):
        sys.exit("WEBHOOK_SECRET does not begin with whsec_; set it to the webhook's `secret`")
    Handler.secret = secret
    HTTPServer((options.host, options.port), Handler).serve_forever()


if __name__ == "__main__":
    main()
