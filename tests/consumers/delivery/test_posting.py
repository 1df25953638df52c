"""Signatures, single posts, backoff and settings."""

import ssl
from contextlib import closing

import pytest
from pydantic import SecretStr

from consumers.delivery.courier import backoff_seconds
from consumers.delivery.kafka_security import aiokafka_security
from consumers.delivery.outbox import Parcel
from consumers.delivery.poster import Poster
from consumers.delivery.signing import idempotency_key, signed_headers
from consumers.errors import ServiceError
from consumers.log import Partition, Record
from consumers.settings import KafkaSettings, load_settings
from consumers.webhook_settings import WebhookSettings, signing_key
from tests.consumers.delivery.support import SECRET, call, webhook

BANK = {"name": "bank", "url": "http://127.0.0.1/", "secret": SECRET}
SASL = {"security.protocol": "sasl_ssl", "sasl.username": "user", "sasl.password": "hunter2"}


def post(receiver, **options):
    parcel = Parcel.of(Record(Partition("margin-calls"), 0, call("A", 1)), "bank", 0)
    with closing(Poster(WebhookSettings(**webhook("bank", receiver, **options)))) as poster:
        return poster.post(parcel).result(30).error


def test_the_signature_is_that_of_the_standard_webhooks_test_vector():
    key = signing_key(SecretStr(SECRET))
    headers = signed_headers(key, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, b'{"test": 2432232314}')
    assert headers["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_any_account_name_gives_a_key_fit_for_a_header():
    assert idempotency_key("Ø a.s:1", 2) == "%C3%98%20a%2Es%3A1:2"


def test_a_redirect_is_a_failure(new_receiver):
    receiver = new_receiver().start()
    receiver.answer = lambda step: 307
    assert post(receiver).startswith("HTTP 307; redirects are not followed")
    assert [each.path for each in receiver.posts] == ["/calls"]


def test_silence_ends_at_the_timeout(new_receiver):
    receiver = new_receiver().start()
    receiver.answer = receiver.hang
    assert post(receiver, timeout_seconds=0.2) == "no answer within 0.2 s"


def test_an_endless_answer_is_cut_off(new_receiver):
    receiver = new_receiver().start()
    receiver.has_endless_body = True
    assert post(receiver, timeout_seconds=300) is None


@pytest.mark.parametrize(("failures", "longest"), [(1, 1), (2, 2), (6, 32), (7, 60), (100_000, 60)])
def test_backoff_doubles_to_its_limit_with_jitter(failures, longest):
    waits = {backoff_seconds(WebhookSettings(**BANK), failures) for _ in range(50)}
    assert len(waits) > 1
    assert longest / 2 <= min(waits) <= max(waits) <= longest


@pytest.mark.parametrize(
    ("webhooks", "complaint"),
    [
        ([{**BANK, "url": "ftp://user:hunter2@127.0.0.1/"}], "webhooks.0.url"),
        ([{**BANK, "url": "http://user:hunter2/"}], "webhooks.0.url"),
        ([{**BANK, "secret": "hunter2"}], "webhooks.0.secret"),
        ([BANK, BANK], "same name"),
    ],
)
def test_bad_webhooks_are_refused_without_being_quoted(webhooks, complaint):
    with pytest.raises(ServiceError, match=complaint) as refusal:
        load_settings(webhooks=webhooks)
    assert "hunter2" not in str(refusal.value)


def test_kafka_security_carries_over_to_faust():
    arguments = aiokafka_security(KafkaSettings(properties={**SASL, "sasl.mechanisms": "SCRAM-SHA-512"}))
    context = arguments.pop("ssl_context")
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
    assert arguments == {
        "security_protocol": "SASL_SSL",
        "sasl_mechanism": "SCRAM-SHA-512",
        "sasl_plain_username": "user",
        "sasl_plain_password": "hunter2",
    }


@pytest.mark.parametrize(
    ("properties", "complaint"),
    [
        ({"ssl.keystore.password": "hunter2"}, "cannot honour ssl.keystore.password"),
        ({**SASL, "sasl.mechanism": "GSSAPI"}, "one of PLAIN"),
        ({"security.protocol": "ssl", "ssl.ca.location": "missing.pem"}, "cannot load the TLS files"),
    ],
)
def test_kafka_security_that_cannot_carry_over_is_refused(properties, complaint):
    with pytest.raises(ServiceError, match=complaint) as refusal:
        aiokafka_security(KafkaSettings(properties=properties))
    assert "hunter2" not in str(refusal.value)
