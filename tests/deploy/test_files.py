"""Docker and Grafana are not run. Their files are held against schemas, and against our own commands."""

import json
import os
import re
import shutil
import sys
import tomllib

import pytest
import typer
import yaml
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from consumers.settings import load_settings
from deploy.grafana.build import FOLDER, render
from desk.cli import app
from tests.deploy.tools import DEPLOY, ROOT, load, output_of, panels

SERVICES = load("docker-compose.yml")["services"]
OURS = [name for name, service in SERVICES.items() if "build" in service and "entrypoint" not in service]


@pytest.fixture
def compose(tmp_path):
    """Runs a copy of deploy/compose, with a `docker` that only prints its arguments."""
    (tmp_path / "deploy").mkdir()
    script = shutil.copy(DEPLOY / "compose", tmp_path / "deploy")
    (tmp_path / "docker").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "docker").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    return lambda *arguments: output_of(script, *arguments, env=environment)


def test_the_compose_file_fits_its_schema():
    schema = ("--builtin-schema", "vendor.compose-spec")
    assert "ok" in output_of(sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml")


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_checked_and_on_loopback(name):
    service = SERVICES[name]
    assert "build" in service or re.search(r":v?\d+\.\d+\.\d+", service["image"])
    assert "test" in service["healthcheck"] or name == "feed"
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
        assert (ROOT / source).exists() if "/" in source else source in load("docker-compose.yml")["volumes"]
    for variable, value in service.get("environment", {}).items():
        if re.search("TOKEN|PASSWORD|SECRET|AUTH|WEBHOOKS|REDIS__URL", variable):
            assert re.search(r"\$\{\w+:\?", value), f"{variable} is fixed, or has a default"


def test_secrets_are_drawn_once_and_kept_private(compose, tmp_path):
    secrets = tmp_path / "deploy/.env"
    assert compose("up", "--build") == "compose --env-file deploy/.env up --build\n"
    first = secrets.read_text()
    compose("down")
    assert secrets.read_text() == first
    assert secrets.stat().st_mode & 0o777 == 0o600
    drawn = dict(line.split("=", 1) for line in first.splitlines())
    assert set(drawn) == set(re.findall(r"\$\{(\w+)", (ROOT / "docker-compose.yml").read_text()))
    assert len(set(drawn.values())) == len(drawn)


@pytest.mark.parametrize("name", OURS)
def test_our_commands_and_settings_are_understood(name, compose, tmp_path, monkeypatch):
    compose("config")
    drawn = dict(line.split("=", 1) for line in (tmp_path / "deploy/.env").read_text().splitlines())
    text = re.sub(
        r"\$\{(\w+):\?[^}]*\}", lambda found: drawn[found[1]], (ROOT / "docker-compose.yml").read_text()
    )
    service = yaml.safe_load(text)["services"][name]
    for variable, value in service["environment"].items():
        monkeypatch.setenv(variable, value)
    settings = load_settings()
    for variable in service["environment"]:
        section = settings
        for part in variable.removeprefix("MARGIN_").lower().split("__"):
            section = getattr(section, part)
        assert section
    assert f"://{settings.kafka.bootstrap}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    verb, *arguments = service["command"]
    command = typer.main.get_command(app).commands[verb]
    for role in command.make_context(verb, arguments).params.get("role") or ():
        assert f"`{role}`" in next(option.help for option in command.params if option.name == "role")


def test_prometheus_scrapes_every_role_and_all_addresses_name_services():
    roles = [name for name in OURS if SERVICES[name]["command"][0] == "run"]
    (job,) = load("deploy/prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [f"{name}:{load_settings().http.port}" for name in roles]
    text = "".join(path.read_text() for path in DEPLOY.rglob("*.yml"))
    assert set(re.findall(r"([a-z][\w-]*):\d{4}\b", text)) <= set(SERVICES)


def test_the_image_holds_every_package_and_does_not_run_as_root():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY ([^-].*) \S+$", dockerfile, re.M) for name in line.split()}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied == {*packages, project["project"]["readme"], "pyproject.toml", "constraints.txt"}
    assert copied == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))
    assert int(re.findall(r"^USER (.*)$", dockerfile, re.M)[-1]) > 0
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in re.findall(r"^FROM (\S+)", dockerfile, re.M))


def test_the_dashboards_are_what_grafanas_builders_write_and_its_models_read():
    stored = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert stored == render(), "run: python -m deploy.grafana.build"
    register_default_plugins()
    boards = [Dashboard.from_json(json.loads(text)) for text in stored.values()]
    assert {board.uid for board in boards} == {"margin-risk", "margin-operations"}
    assert sum(len(board.panels) for board in boards) == len(panels())


def test_grafana_is_given_the_dashboards_and_their_data_source():
    (source,) = load("deploy/grafana/provisioning/datasources/prometheus.yml")["datasources"]
    (provider,) = load("deploy/grafana/provisioning/dashboards/margin-engine.yml")["providers"]
    assert {panel["datasource"]["uid"] for panel in panels()} == {source["uid"]}
    assert f"./deploy/grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
