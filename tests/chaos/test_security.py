"""Logins and TLS against real servers, through the command, with every log line searched for secrets."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest
from confluent_kafka.admin import (
    AdminClient,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from consumers.backend import Backend
from consumers.client import Client
from consumers.errors import ServiceError
from consumers.settings import load_settings
from deploy.local_kafka import HOST, LocalKafka, free_ports
from tests.chaos.redis_server import RedisServer
from tests.consumers.delivery.support import SECRET, Receiver
from tests.consumers.support import ROOT, assert_example_day, fetch, wait_for

MARK = "s3cr3t"
"""Part of every password, right or wrong, and the same however the password is escaped."""

PASSWORD = f"{MARK}/p@ss#1"
WRONG = f"{MARK}-wrong"
DAY = str(ROOT / "examples/ecc-day.jsonl")


def tool(name):
    if (path := shutil.which(name)) is None:
        give_up = pytest.fail if os.environ.get("TEST_REQUIRE_TLS") == "1" else pytest.skip
        give_up(f"{name} is not on the PATH, and the tests of TLS need it")
    return path


def self_signed(folder):
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    request = f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:{HOST}"
    command = [tool("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


@pytest.fixture(scope="module")
def identity(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("identity"))


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("stranger"))[0]


@pytest.fixture
def redis(tmp_path, identity):
    with RedisServer(tmp_path / "redis").secure(tool("redis-server"), PASSWORD, *identity) as server:
        yield server


@pytest.fixture(scope="module")
def kafka(kafka_tools, tmp_path_factory, identity):
    """Makes the `kafka` settings for the listener that takes only SASL over TLS."""
    folder, address = tmp_path_factory.mktemp("kafka"), f"{HOST}:{free_ports(1)[0]}"
    (folder / "store.pem").write_text("".join(path.read_text() for path in reversed(identity)))
    security, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    plain = f'{security}.plain.PlainLoginModule required user_margin="{PASSWORD}";'
    overrides = {
        "listeners": f"{{usual}},SASL_SSL://{address}",
        "advertised.listeners": f"{{usual}},SASL_SSL://{address}",
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "store.pem"),
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        f"{listener}.plain.sasl.jaas.config": plain,
        f"{listener}.scram-sha-512.sasl.jaas.config": f"{security}.scram.ScramLoginModule required;",
    }

    def section(mechanism, password=PASSWORD, authority=identity[0]):
        login = {"sasl.mechanism": mechanism, "sasl.username": "margin", "sasl.password": password}
        tls = {"security.protocol": "SASL_SSL", "ssl.ca.location": str(authority)}
        return {"bootstrap": address, "properties": login | tls}

    with LocalKafka(folder, overrides=overrides) as broker:
        admin = AdminClient({"bootstrap.servers": broker.bootstrap})
        scram = ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096)
        user = UserScramCredentialUpsertion("margin", scram, PASSWORD.encode())
        admin.alter_user_scram_credentials([user])["margin"].result(60)
        del admin
        yield section


class Margin:
    """The command, with its settings in the environment and all that it prints in one file."""

    def __init__(self, folder, name, *arguments, **settings):
        settings = {"data_dir": str(folder / "data"), "logging": {"level": "debug"}, **settings}
        variables = {
            f"MARGIN_{key.upper()}": value if isinstance(value, str) else json.dumps(value)
            for key, value in settings.items()
        }
        self._path = folder / f"{name}.log"
        with self._path.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "desk", *arguments], stdout=log, stderr=log, env=os.environ | variables
            )

    def is_ready(self, port):
        assert self.process.poll() is None, self._path.read_text()
        return '"started"' in self._path.read_text() and fetch(port, "/readyz")[0] == 200

    def ends_with(self, status):
        """Return what it printed, which has no secret and no traceback."""
        try:
            self.process.wait(180)
        finally:
            self.close()
        text = self._path.read_text()
        assert self.process.returncode == status, text
        for unwanted in (MARK, SECRET.removeprefix("whsec_"), "Traceback"):
            assert unwanted not in text
        return text

    def close(self):
        self.process.kill()
        self.process.wait()


def assert_every_role_works(folder, **settings):
    (port,) = free_ports(1)
    with ExitStack() as stack:
        receiver = stack.enter_context(closing(Receiver().start()))
        settings |= {"clock": "event", "webhooks": [{"name": "bank", "url": receiver.url, "secret": SECRET}]}
        service = stack.enter_context(closing(Margin(folder, "run", "run", "--port", str(port), **settings)))
        wait_for(lambda: service.is_ready(port), 240)
        Margin(folder, "send", "send", "--wait", DAY, **settings).ends_with(0)
        with Client(load_settings(**settings)) as client:
            assert_example_day(client)
        wait_for(lambda: len(set(receiver.taken())) == 2)
        wait_for(lambda: "FUT-1" in fetch(port, "/accounts")[1])
        for path in ("/metrics", "/readyz", "/status"):
            status, body = fetch(port, path)
            assert status == 200
            assert MARK not in body
        service.process.terminate()
        service.ends_with(0)


def refusals(folder, *commands, **settings):
    """The last line of each command, all of which must fail."""
    with ExitStack() as stack:
        started = [
            stack.enter_context(closing(Margin(folder, each[0], *each, **settings))) for each in commands
        ]
        return [each.ends_with(2).splitlines()[-1] for each in started]


RUN, SEND = ("run", "--port", "0"), ("send", DAY)


@pytest.mark.kafka
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_every_role_works_on_secured_kafka_and_redis(tmp_path, kafka, redis, mechanism):
    assert_every_role_works(tmp_path, prefix=mechanism, kafka=kafka(mechanism), redis={"url": redis.url})


def test_every_role_works_with_the_log_in_a_secured_redis(tmp_path, redis):
    assert_every_role_works(tmp_path, redis={"url": redis.url})


@pytest.mark.kafka
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_kafka_password_is_named(tmp_path, kafka, mechanism):
    for line in refusals(tmp_path, RUN, SEND, kafka=kafka(mechanism, WRONG)):
        assert "Authentication failed" in line
        assert "Check sasl.username, sasl.password" in line


@pytest.mark.kafka
def test_an_untrusted_broker_is_refused(tmp_path, kafka, stranger):
    (line,) = refusals(tmp_path, SEND, kafka=kafka("PLAIN", authority=stranger))
    assert "certificate verify failed" in line
    assert "ssl.ca.location in `kafka.properties`" in line


@pytest.mark.parametrize("password", [WRONG, ""])
def test_a_wrong_or_missing_redis_password_is_named(tmp_path, redis, password):
    url = redis.url.replace(quote(PASSWORD, safe=""), password)
    for line in refusals(tmp_path, RUN, SEND, redis={"url": url}):
        assert "Redis refused the login" in line


@pytest.mark.kafka
def test_a_worker_on_kafka_does_not_start_with_a_wrong_redis_password(tmp_path, kafka, redis):
    url = redis.url.replace(quote(PASSWORD, safe=""), WRONG)
    (line,) = refusals(tmp_path, RUN, kafka=kafka("PLAIN"), redis={"url": url})
    assert "Redis refused the login" in line


def test_an_untrusted_redis_is_refused(tmp_path, redis, identity, stranger):
    url = redis.url.replace(str(identity[0]), str(stranger))
    for line in refusals(tmp_path, RUN, SEND, redis={"url": url}):
        assert "certificate" in line


@pytest.mark.parametrize(
    "settings",
    [
        {"redis": {"url": f"redis://:{PASSWORD}@{HOST}"}},
        {"redis": {"url": f"redis://{MARK}#1@{HOST}"}},
        {"redis": {"url": f"redis://{HOST}:{MARK}"}},
        {"redis": {"url": f"redis://{HOST}?pasword={MARK}"}},
        {"redis": {"url": f"rediss://{HOST}?ssl_cert_reqs={MARK}"}},
        {"redis": {"url": f"tcp://:{MARK}@{HOST}"}},
        {"redis": {"password": MARK}},
        {"kafka": {"bootstrap": HOST, "properties": {"sasl.pasword": MARK}}},
        {"kafka": {"bootstrap": HOST, "properties": {"sasl.jaas.config": MARK}}},
        {"kafka": {"bootstrap": HOST, "properties": {"sasl": {"password": MARK}}}},
        {"desk": {"viewer_token": MARK}},
    ],
)
def test_a_malformed_secret_is_refused_before_any_connection_and_not_repeated(tmp_path, settings):
    with pytest.raises(ServiceError, match=r"^setting ") as caught:
        Backend(load_settings(data_dir=tmp_path, **settings))
    assert MARK not in str(caught.value)
    assert caught.value.__suppress_context__


def test_printed_settings_show_no_secret():
    settings = load_settings(
        kafka={"properties": {"sasl.password": MARK}},
        redis={"url": f"redis://:{MARK}@{HOST}"},
        desk={"viewer_token": MARK * 3},
    )
    assert MARK not in f"{settings} {settings!r}"
