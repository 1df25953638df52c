"""A service with its desk, and an HTTP client of it."""

import uuid
from contextlib import contextmanager

import httpx
import pytest
import structlog

from consumers.client import Client
from consumers.service import ROLES, Service
from consumers.settings import load_settings
from desk.api.server import Desk
from tests.consumers.support import wait_for


class Running:
    def __init__(self, desk, client, http):
        self._desk, self.client, self.http = desk, client, http

    def send(self, events):
        """Returns once the desk shows the events."""
        self.client.send(events)
        self.client.wait_until_processed()
        self.catch_up()

    def catch_up(self):
        wanted, book = [status.sequence for status in self.client.shards()], self._desk._context.book
        wait_for(lambda: all(v.place.sequence >= n for v, n in zip(book.views(), wanted, strict=True)))

    def get(self, path, **parameters):
        answer = self.http.get(path, params=parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()


@contextmanager
def _running(settings, roles=ROLES):
    desk = Desk(settings)
    try:
        with Service(settings, roles, desk) as service, Client(settings) as client:
            service.wait_until_ready()
            address = f"http://127.0.0.1:{service.http_port}"
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as http:
                yield Running(desk, client, http)
    finally:
        structlog.reset_defaults()


@pytest.fixture(scope="session")
def running():
    return _running


@pytest.fixture(scope="session")
def new_settings(tmp_path_factory):
    def make(**overrides):
        usual = {"clock": "event", "http": {"port": 0}, "prefix": f"desk-{uuid.uuid4().hex[:8]}"}
        return load_settings(data_dir=tmp_path_factory.mktemp("desk"), **usual | overrides)

    return make
