"""From the librdkafka properties in the settings to the same security for aiokafka, which Faust uses."""

import ssl
from pathlib import Path
from typing import Any

from consumers.errors import ServiceError
from consumers.settings import KafkaSettings

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_TRANSLATED = {
    "enable.ssl.certificate.verification",
    "sasl.mechanism",
    "sasl.mechanisms",
    "sasl.password",
    "sasl.username",
    "security.protocol",
    "ssl.ca.location",
    "ssl.ca.pem",
    "ssl.certificate.location",
    "ssl.endpoint.identification.algorithm",
    "ssl.key.location",
    "ssl.key.password",
}


def aiokafka_security(settings: KafkaSettings) -> dict[str, Any]:
    """Arguments for an aiokafka client. A security property with no counterpart is refused, not ignored."""
    properties = {name: value.get_secret_value() for name, value in settings.properties.items()}
    for name in sorted(properties.keys() - _TRANSLATED):
        if name.removeprefix("enable.").startswith(("ssl.", "sasl.", "security.")):
            raise ServiceError(
                f"setting kafka.properties: the dispatcher cannot honour {name}; "
                f"give it settings of its own that use only {', '.join(sorted(_TRANSLATED))}"
            )
    protocol = properties.get("security.protocol", "plaintext").upper()
    arguments: dict[str, Any] = {"security_protocol": protocol}
    if protocol.endswith("SSL"):
        arguments["ssl_context"] = _ssl_context(properties)
    if protocol.startswith("SASL"):
        arguments |= _sasl(properties)
    return arguments


def _sasl(properties: dict[str, str]) -> dict[str, str]:
    mechanism = properties.get("sasl.mechanism") or properties.get("sasl.mechanisms")
    if mechanism not in _MECHANISMS or not {"sasl.username", "sasl.password"} <= properties.keys():
        raise ServiceError(
            "setting kafka.properties: the dispatcher needs sasl.username, sasl.password, "
            f"and one of {', '.join(_MECHANISMS)} as sasl.mechanism"
        )
    return {
        "sasl_mechanism": mechanism,
        "sasl_plain_username": properties["sasl.username"],
        "sasl_plain_password": properties["sasl.password"],
    }


def _ssl_context(properties: dict[str, str]) -> ssl.SSLContext:
    try:
        context = _trusting(properties.get("ssl.ca.location"), properties.get("ssl.ca.pem"))
        if certificate := properties.get("ssl.certificate.location"):
            key, password = properties.get("ssl.key.location"), properties.get("ssl.key.password", "")
            context.load_cert_chain(certificate, key, password)
    except OSError as error:
        raise ServiceError(
            f"setting kafka.properties: cannot load the TLS files ({error.strerror}); "
            "check the ssl.* properties, and that the files are PEM"
        ) from None
    if properties.get("ssl.endpoint.identification.algorithm", "").lower() == "none":
        context.check_hostname = False
    if properties.get("enable.ssl.certificate.verification", "").lower() in ("false", "f", "0"):
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def _trusting(location: str | None, pem: str | None) -> ssl.SSLContext:
    if location is None or location == "probe":
        return ssl.create_default_context(cadata=pem)
    if Path(location).is_dir():
        return ssl.create_default_context(capath=location, cadata=pem)
    return ssl.create_default_context(cafile=location, cadata=pem)
