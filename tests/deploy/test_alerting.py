import re

import pytest

from tests.deploy.tools import DEPLOY, ROOT, alerts, load, output_of, tool

ALERTMANAGER = DEPLOY / "alertmanager/alertmanager.yml"


def test_prometheus_takes_the_configuration_and_the_rules_pass_their_cases():
    promtool, rules = tool("promtool"), DEPLOY / "prometheus"
    assert "SUCCESS" in output_of(promtool, "check", "config", rules / "prometheus.yml")
    assert "SUCCESS" in output_of(promtool, "test", "rules", rules / "rules.test.yml")


def test_every_alert_has_a_case_that_fires_and_one_that_does_not():
    cases = [
        case for test in load("deploy/prometheus/rules.test.yml")["tests"] for case in test["alert_rule_test"]
    ]
    covered = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert covered == {(alert["alert"], fires) for alert in alerts() for fires in (True, False)}


def test_the_runbook_has_the_alerts_and_no_others():
    headings = re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert headings == [alert["alert"] for alert in alerts()]
    for alert in alerts():
        assert alert["annotations"]["runbook"] == f"docs/runbook.md#{alert['alert'].lower()}"


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("team=risk severity=warning", "risk-desk"),
        ("team=risk severity=critical", "on-call,risk-desk"),
        ("team=operations severity=warning", "operations"),
        ("team=operations severity=critical", "on-call,operations"),
        ("alertname=Unforeseen", "operations"),
    ],
)
def test_routing(labels, receivers):
    command = (tool("amtool"), "config", "routes", "test", f"--config.file={ALERTMANAGER}")
    assert output_of(*command, *labels.split()).strip() == receivers


def test_only_known_alerts_of_operations_are_muted():
    assert "SUCCESS" in output_of(tool("amtool"), "check-config", ALERTMANAGER)
    named = set(re.findall(r'alertname="(\w+)"', ALERTMANAGER.read_text()))
    assert named <= {alert["alert"] for alert in alerts() if alert["labels"]["team"] == "operations"}
