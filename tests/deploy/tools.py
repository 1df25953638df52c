"""The deployment's files, and the programs that check them."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def tool(*names):
    """The first of these programs that is installed."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    give_up = pytest.fail if os.environ.get("TEST_REQUIRE_PROMETHEUS") == "1" else pytest.skip
    return give_up(f"no {names[0]}: install the packages prometheus and prometheus-alertmanager")


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def load(path):
    return yaml.safe_load((ROOT / path).read_text())


def alerts():
    groups = load("deploy/prometheus/rules.yml")["groups"]
    return [rule for group in groups for rule in group["rules"] if "alert" in rule]


def panels():
    files = sorted((DEPLOY / "grafana/dashboards").glob("*.json"))
    return [panel for path in files for panel in json.loads(path.read_text())["panels"]]


@contextmanager
def running(log, *command, **variables):
    """A process that does not outlive the block. Its output goes to `log`, and to the test's at the end."""
    with log.open("w") as output:
        process = subprocess.Popen(
            [str(part) for part in command],
            stdout=output,
            stderr=output,
            cwd=ROOT,
            env=os.environ | variables,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(log.read_text()[-3000:])
