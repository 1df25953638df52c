"""A receiver on loopback that can misbehave, and margin calls to send it."""

import json
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from consumers.log import Message
from consumers.settings import load_settings

SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"


class Post(NamedTuple):
    path: str
    headers: object
    body: bytes
    status: int

    @property
    def step(self):
        call = json.loads(self.body)
        return call["account"], call["sequence"]


class Receiver(ThreadingHTTPServer):
    """Refuses connections until `start`. `answer` gives the status for an (account, sequence)."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self.server_bind()
        self.url = f"http://127.0.0.1:{self.server_port}/calls"
        self.posts = []
        self.answer = lambda step: 200
        self.has_endless_body = False
        self.released = threading.Event()
        self._is_started = False

    def start(self):
        self.server_activate()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        self._is_started = True
        return self

    def hang(self, _step):
        self.released.wait()
        return 503

    def taken(self):
        return [post.step for post in self.posts if post.status == 200]

    def close(self):
        self.released.set()
        if self._is_started:
            self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        post = Post(self.path, self.headers, self.rfile.read(int(self.headers["content-length"])), 0)
        status = self.server.answer(post.step)
        self.server.posts.append(post._replace(status=status))
        with suppress(OSError):
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.end_headers()
            while self.server.has_endless_body:
                self.wfile.write(bytes(65536))

    def log_message(self, *_):
        pass


def webhook(name, receiver, **options):
    quick = {"backoff_seconds": 0.05, "max_backoff_seconds": 0.2}
    return {"name": name, "url": receiver.url, "secret": SECRET, **quick, **options}


def with_webhooks(settings, *webhooks, **overrides):
    return load_settings(**{**settings.model_dump(), "webhooks": list(webhooks), **overrides})


def call(account, sequence):
    fields = {"account": account, "call_id": f"{account}-1", "sequence": sequence, "status": "increased"}
    return json.dumps(fields).encode()


def publish(backend, steps):
    with closing(backend.log.writer(None)) as writer:
        writer.commit([Message("margin-calls", call(*step), key=step[0]) for step in steps])


def sequences(steps, account):
    return [sequence for name, sequence in steps if name == account]
