"""Tokens, host names, origins and limits."""

import pytest

from consumers.errors import ServiceError
from desk.api.server import Desk

VIEWER, OPERATOR = "viewer-token-of-the-test", "operator-token-of-the-test"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def http(running, new_settings):
    desk = {"viewer_token": VIEWER, "operator_token": OPERATOR, "allowed_hosts": ["desk.example"]}
    with running(new_settings(desk=desk | {"heavy_requests_per_minute": 3})) as started:
        yield started.http


@pytest.mark.parametrize(
    "settings",
    [
        {"http": {"host": "0.0.0.0"}},
        {"http": {"host": ""}},
        {"desk": {"allowed_hosts": ["desk.example"]}},
        {"desk": {"viewer_token": VIEWER}},
        {"desk": {"viewer_token": VIEWER, "operator_token": VIEWER}},
    ],
)
def test_it_is_not_exposed_without_two_tokens(settings, new_settings):
    with pytest.raises(ServiceError, match="MARGIN_DESK__OPERATOR_TOKEN") as refused:
        Desk(new_settings(**settings))
    assert VIEWER not in str(refused.value)


def test_every_route_but_the_session_needs_a_token(http):
    paths = http.get("/openapi.json").json()["paths"]
    del paths["/session"]
    for path, methods in paths.items():
        for method in methods:
            assert http.request(method, path, headers=bearer("wrong")).status_code == 401, path


def test_only_an_operator_acts(http):
    for path, body, allowed in (("/calls/x/acknowledge", {"by": "a"}, 404), ("/deliveries/resend", {}, 202)):
        assert http.post(path, json=body, headers=bearer(VIEWER)).status_code == 403
        assert http.post(path, json=body, headers=bearer(OPERATOR)).status_code == allowed


def test_a_browser_signs_in_and_out(http):
    assert http.post("/session", json={"token": "wrong"}).status_code == 401
    answer = http.post("/session", json={"token": VIEWER})
    assert VIEWER not in answer.headers["set-cookie"]
    assert (http.get("/session").json()["access"], http.get("/accounts").status_code) == ("viewer", 200)
    http.delete("/session")
    assert http.get("/accounts").status_code == 401


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Host": "other.example"}, 421),
        ({"Host": "desk.example", "Origin": "https://desk.example"}, 200),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_host_and_origin(http, headers, expected):
    assert http.get("/status", headers=bearer(VIEWER) | headers).status_code == expected


@pytest.mark.parametrize("path", ["/metrics", "/healthz", "/readyz"])
def test_probes_need_neither_token_nor_host_name(http, path):
    assert http.get(path, headers={"Host": "worker:9464"}).status_code == 200


def test_size_and_rate_are_limited(http):
    assert http.post("/what-if", content=b" " * 140_000, headers=bearer(VIEWER)).status_code == 413
    codes = [http.get("/exports/totals.csv", headers=bearer(VIEWER)).status_code for _ in range(6)]
    assert (codes[0], codes[-1]) == (200, 429)
    assert http.get("/accounts", headers=bearer(VIEWER)).status_code == 200
