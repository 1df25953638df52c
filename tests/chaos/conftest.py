"""These tests break their servers, so each has its own."""

import os
import shutil

import pytest

from deploy.local_kafka import KafkaToolsMissing, fetch_jars

pytest.register_assert_rewrite("tests.consumers.support")

from tests.consumers.conftest import _fresh_logging, embedded, spawn  # noqa: E402, F401


@pytest.fixture(scope="session")
def kafka_tools():
    try:
        if shutil.which("java") is None:
            raise KafkaToolsMissing("java is not on the PATH")
        fetch_jars()
    except KafkaToolsMissing as missing:
        give_up = pytest.fail if os.environ.get("TEST_REQUIRE_KAFKA") == "1" else pytest.skip
        give_up(f"cannot start a broker of the test's own: {missing}")
