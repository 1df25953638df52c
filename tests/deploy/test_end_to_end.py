"""A price crash, through the service, the example receiver, Prometheus and Alertmanager, all on loopback."""

import base64
import json
import math
import os
import re
import shutil
import sys
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import httpx
import pytest
import yaml

from deploy.local_kafka import free_ports
from tests.consumers.support import wait_for
from tests.deploy.tools import DEPLOY, ROOT, load, output_of, panels, running, tool

MARGIN = (sys.executable, "-m", "desk")
DAY = (ROOT / "examples/ecc-day.jsonl").read_text().splitlines()
MORNING = [line for line in DAY if json.loads(line)["time"] < "2024-02-06T10:00:00+01:00"]
CRASH = {
    "type": "price",
    "id": "crash",
    "time": "2024-02-06T11:00:00+01:00",
    "instrument": "DEBM-2024-09",
    "kind": "intraday",
    "price": "20.00",
}


def get(address, path, **parameters):
    """The answer, or None while the server is not ready."""
    with suppress(httpx.TransportError):
        answer = httpx.get(f"http://{address}{path}", params=parameters, trust_env=False)
        return None if answer.status_code == 503 else answer.raise_for_status()
    return None


def write_configurations(folder, at):
    """The shipped files, with loopback addresses in place of the containers' and a quicker beat."""
    prometheus = load("deploy/prometheus/prometheus.yml")
    prometheus["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (job,), (manager,) = prometheus["scrape_configs"], prometheus["alerting"]["alertmanagers"]
    job["static_configs"] = [{"targets": [at.service]}]
    manager["static_configs"] = [{"targets": [at.alertmanager]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(prometheus))
    shutil.copy(DEPLOY / "prometheus/rules.yml", folder)
    routing = load("deploy/alertmanager/alertmanager.yml")
    routing["receivers"] = [
        {"name": each["name"], "webhook_configs": [{"url": f"http://{at.receiver}/alerts/{each['name']}"}]}
        for each in routing["receivers"]
    ]
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(routing))


def commands(folder, at):
    return {
        "prometheus": (
            tool("prometheus"),
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/series",
            f"--web.listen-address={at.prometheus}",
        ),
        "alertmanager": (
            tool("prometheus-alertmanager", "alertmanager"),
            f"--config.file={folder}/alertmanager.yml",
            f"--storage.path={folder}/silences",
            f"--web.listen-address={at.alertmanager}",
            "--cluster.listen-address=",
        ),
        "receiver": (sys.executable, "-m", "deploy.receiver", "--port", at.receiver.partition(":")[2]),
        "service": (*MARGIN, "run", "--clock", "event", "--port", at.service.partition(":")[2]),
    }


class Stack:
    def __init__(self, folder):
        names = ("service", "receiver", "prometheus", "alertmanager")
        addresses = [f"127.0.0.1:{port}" for port in free_ports(len(names))]
        self.at = SimpleNamespace(**dict(zip(names, addresses, strict=True)))
        self.folder = folder

    def send(self, lines):
        output_of(*MARGIN, "send", "-", "--wait", "--data-dir", self.folder / "data", input="\n".join(lines))

    def query(self, expression):
        """The values that are numbers."""
        answer = get(self.at.prometheus, "/api/v1/query", query=expression)
        values = [float(each["value"][1]) for each in answer.json()["data"]["result"]] if answer else []
        return [value for value in values if math.isfinite(value)]

    def received(self, path):
        posts = map(json.loads, re.findall(r"^\{.*\n", (self.folder / "receiver.log").read_text(), re.M))
        return [post["body"] for post in posts if post["path"] == path]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Everything running, the morning scraped with no call open, and then the crash sent."""
    stack = Stack(tmp_path_factory.mktemp("stack"))
    folder, at = stack.folder, stack.at
    secret = "whsec_" + base64.b64encode(os.urandom(32)).decode()
    variables = {
        "WEBHOOK_SECRET": secret,
        "MARGIN_DATA_DIR": str(folder / "data"),
        "MARGIN_WEBHOOKS": json.dumps(
            [{"name": "test", "url": f"http://{at.receiver}/calls", "secret": secret}]
        ),
    }
    write_configurations(folder, at)
    with ExitStack() as processes:
        for name, command in commands(folder, at).items():
            process = processes.enter_context(running(folder / f"{name}.log", *command, **variables))
        wait_for(lambda: process.poll() is not None or get(at.service, "/readyz"), 240)
        assert process.poll() is None
        stack.send(MORNING)
        wait_for(lambda: stack.query("sum(margin_accounts)") == [2])
        assert stack.query("sum(margin_open_calls)") == [0]
        assert stack.query("ALERTS{alertstate='firing'}") == stack.received("/calls") == []
        stack.send([json.dumps(CRASH)])
        yield stack


def test_the_crash_brings_a_signed_call(stack):
    wait_for(lambda: stack.received("/calls"))
    call = stack.received("/calls")[0]
    # Scan risk 21,132.00 less a credit of 6,738.48, a loss of 5 x 720 x 20.00, and collateral of 20,000.
    assert (call["account"], call["status"], call["amount"]) == ("FUT-1", "issued", "66393.52")


def test_the_receiver_refuses_a_call_that_is_not_signed(stack):
    answer = httpx.post(f"http://{stack.at.receiver}/calls", json={"account": "OTHER"}, trust_env=False)
    assert answer.status_code == 401
    assert {"account": "OTHER"} not in stack.received("/calls")


def test_the_alert_reaches_alertmanager_and_the_risk_desk(stack):
    wait_for(lambda: stack.received("/alerts/risk-desk"))
    (notice,) = stack.received("/alerts/risk-desk")[0]["alerts"]
    assert (notice["status"], notice["annotations"]["summary"]) == ("firing", "Open margin calls: 1")
    held = get(stack.at.alertmanager, "/api/v2/alerts").json()
    assert [alert["labels"]["alertname"] for alert in held] == ["MarginCallOpen"]


def test_every_dashboard_query_returns_data(stack):
    queries = [target["expr"] for panel in panels() for target in panel["targets"]]
    empty = [query.replace("$__rate_interval", "5m") for query in queries]

    def all_have_answered():
        empty[:] = [query for query in empty if not stack.query(query)]
        return not empty

    try:
        wait_for(all_have_answered, 30)
    finally:
        assert empty == []
    assert queries


def test_rules_read_only_metrics_that_exist_and_the_manual_lists_them_all(stack):
    page = get(stack.at.service, "/metrics").text
    served = set(re.findall(r"^margin_\w+", page, re.M))
    assert set(re.findall(r"\bmargin_\w+", (DEPLOY / "prometheus/rules.yml").read_text())) <= served
    manual = "".join((ROOT / "docs" / name).read_text() for name in ("monitoring.md", "delivery.md"))
    families = re.findall(r"^# TYPE (margin_(?!process_)\w+)", page, re.M)
    assert [name for name in families if f"`{name}`" not in manual and not name.endswith("_created")] == []
