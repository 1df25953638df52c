"""Settings for each of the two logs, and the servers and processes behind them."""

import uuid
from contextlib import closing

import pytest
import structlog

from consumers.backend import Backend
from consumers.settings import load_settings
from consumers.topics import all_topics

pytest.register_assert_rewrite("tests.consumers.support")


@pytest.fixture(autouse=True)
def _fresh_logging():
    """A service binds its log to the standard error of the moment, which pytest closes after each test."""
    yield
    structlog.reset_defaults()


@pytest.fixture
def embedded(tmp_path):
    prefix = f"test-{uuid.uuid4().hex[:8]}"
    return load_settings(data_dir=tmp_path / "data", clock="event", prefix=prefix, http={"port": 0})


@pytest.fixture
def on_kafka(embedded, kafka_bootstrap):
    return load_settings(**{**embedded.model_dump(), "kafka": {"bootstrap": kafka_bootstrap}})


@pytest.fixture(params=["embedded", pytest.param("on_kafka", marks=pytest.mark.kafka)])
def settings(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def backend(settings):
    with closing(Backend(settings)) as opened:
        opened.ensure_redis()
        opened.log.prepare(all_topics(settings.shards))
        yield opened


@pytest.fixture
def spawn(tmp_path):
    """Start service processes, none of which outlives the test."""
    from tests.consumers.support import ServiceProcess

    started = []

    def start(settings, *roles):
        started.append(ServiceProcess(settings, roles, tmp_path / f"service-{len(started)}.log"))
        return started[-1]

    yield start
    for each in started:
        each.kill()
        print(each.log_path.read_text())
