"""A real service in this process, for commands that read its log."""

import json
import uuid
from contextlib import closing, contextmanager

import structlog

from consumers.backend import Backend
from consumers.client import Client
from consumers.service import Service
from consumers.settings import load_settings
from tests.desk.commands import margin_in_process


class Place:
    """A service's settings, and commands pointed at it."""

    def __init__(self, folder, kafka=None):
        prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.options = ["--data-dir", folder, "--prefix", prefix, *(["--kafka", kafka] if kafka else [])]
        self.settings = load_settings(
            data_dir=folder, prefix=prefix, clock="event", http={"port": 0}, kafka={"bootstrap": kafka}
        )

    @contextmanager
    def running(self, lines=()):
        try:
            with Service(self.settings) as service, Client(self.settings) as client:
                service.wait_until_ready()
                if client.send(lines):
                    client.wait_until_processed()
                yield client
        finally:
            structlog.reset_defaults()

    @contextmanager
    def backend(self):
        with closing(Backend(self.settings)) as backend:
            backend.ensure_redis()
            yield backend

    def margin(self, *arguments):
        return margin_in_process(*arguments, *self.options)

    def document(self, *arguments, status=0):
        done = self.margin(*arguments, "--json")
        assert done.returncode == status, done.stdout + done.stderr
        return json.loads(done.stdout)
