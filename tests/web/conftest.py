"""One real service and one headless Chromium for all tests of the page."""

import json
import os
import shutil
import subprocess
import threading
from base64 import b64encode
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from consumers.client import Client
from consumers.settings import load_settings
from deploy.local_kafka import free_ports
from tests.desk.commands import DAY, event, started, wait_for_page

NOW = "2024-02-06T11:00:00+01:00"
MARKUP = "<img src=x>/&#?é"
IDLE_ACCOUNTS = 120
TOKENS = {"viewer": "viewer-token-for-tests", "operator": "operator-token-for-tests"}
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SETTINGS = """
clock = "event"
data_dir = "data"
[desk]
viewer_token = "{viewer}"
operator_token = "{operator}"
[[webhooks]]
name = "treasury"
url = "http://127.0.0.1:{port}/calls"
secret = "whsec_{key}"
backoff_seconds = 600
max_backoff_seconds = 600
"""


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@dataclass
class Desk:
    url: str
    process: subprocess.Popen
    client: Client
    receiver: ThreadingHTTPServer

    def send(self, *lines):
        self.client.send(line.encode() for line in lines)
        self.client.wait_until_processed()


def opened(account, member="M-IDLE"):
    return event(
        "account", f"open-{account}", NOW, account=account, member=member, house="ecc", currency="EUR"
    )


def morning():
    """The example day up to its call, more accounts than fit on a page, and one named like markup."""
    day = [line for line in DAY.read_text().splitlines() if json.loads(line)["time"] <= NOW]
    return [
        *day,
        *(opened(f"IDLE-{number:03}") for number in range(IDLE_ACCOUNTS)),
        opened(MARKUP, "<b>M</b>"),
    ]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        give_up = pytest.fail if os.environ.get("TEST_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up("no browser: `chromium` is not on PATH")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="module")
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.status = 503
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def desk(browser, receiver, tmp_path_factory):
    folder, (port,) = tmp_path_factory.mktemp("web"), free_ports(1)
    key = b64encode(os.urandom(32)).decode()
    (folder / "margin.toml").write_text(SETTINGS.format(key=key, port=receiver.server_port, **TOKENS))
    with started(folder / "run.log", "run", "--config", "margin.toml", "--port", port, cwd=folder) as process:
        wait_for_page(process, port, "/readyz")
        with Client(load_settings(data_dir=folder / "data")) as client:
            desk = Desk(f"http://127.0.0.1:{port}/", process, client, receiver)
            desk.send(*morning())
            yield desk


@pytest.fixture
def visit(browser, desk):
    """Opens a view, far from the houses' time zone. A script error or a breach of the CSP fails the test."""
    context = browser.new_context(viewport={"width": 1500, "height": 900}, timezone_id="America/Chicago")
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: sent.url.startswith((desk.url, "data:")) or faults.append(sent.url))

    def visit(view="overview", access="operator"):
        if access:
            assert context.request.post(f"{desk.url}session", data={"token": TOKENS[access]}).ok
        page.goto(f"{desk.url}#/{view}")
        return page

    yield visit
    context.close()
    assert faults == []
