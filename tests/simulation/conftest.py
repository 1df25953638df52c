"""One real Redis, which is never saved to disk, for all schedules."""

from contextlib import closing

import pytest

from consumers.embedded import EmbeddedRedis, connect


@pytest.fixture(scope="session")
def redis(tmp_path_factory):
    server = EmbeddedRedis(tmp_path_factory.mktemp("simulation"), durable=False)
    with closing(server), closing(connect(server.url)) as client:
        server.ensure_running()
        yield client
