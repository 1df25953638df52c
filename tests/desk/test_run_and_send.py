"""`margin run` and `margin send` as separate processes."""

import json
import os
import signal
import subprocess
import uuid
from contextlib import contextmanager

import pytest

from consumers.client import Client
from consumers.settings import load_settings
from deploy.local_kafka import free_ports
from tests.desk.commands import (
    DAY,
    EXPECTED_ROWS,
    MARGIN,
    PATIENCE_SECONDS,
    event,
    margin,
    started,
    wait_for_page,
    write_lines,
)

DAY_LINES = DAY.read_text().splitlines()
LAST_ROWS = {row["account"]: row for row in EXPECTED_ROWS}


@contextmanager
def service(folder, *options):
    (port,) = free_ports(1)
    command = ["run", "--clock", "event", "--port", port, *options]
    with started(folder / f"run-{port}.log", *command, cwd=folder) as process:
        wait_for_page(process, port, "/readyz")
        yield process


def assert_example_day(**settings):
    with Client(load_settings(**settings)) as client:
        requirements = {update.account: str(update.requirement) for update in client.margins()}
        calls = [(call.status, str(call.amount)) for call in client.read("margin-calls")]
    assert requirements == {account: row["requirement"] for account, row in LAST_ROWS.items()}
    assert calls == [("issued", "3393.52"), ("met", "3393.52")]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_embedded_service_takes_a_file_and_stops_cleanly(tmp_path, stop):
    with service(tmp_path) as process:
        done = margin("send", DAY, "--wait", cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        assert f"Sent {len(DAY_LINES)} events to {tmp_path / 'margin-data'}" in done.stdout
        assert_example_day(data_dir=tmp_path / "margin-data")
        process.send_signal(stop)
        assert process.wait(PATIENCE_SECONDS) == 0
    (log,) = tmp_path.glob("run-*.log")
    assert json.loads(log.read_text().splitlines()[-1])["event"] == "stopped"


def test_files_sent_before_the_start_are_merged_by_time_and_applied_once(tmp_path):
    (tmp_path / "margin.toml").write_text('data_dir = "elsewhere"\nshards = 1\n')
    files = [
        write_lines(tmp_path / "pm.jsonl", DAY_LINES[22:]),
        write_lines(tmp_path / "am.jsonl", DAY_LINES[:22]),
    ]
    assert margin("send", *files, "--config", "margin.toml", cwd=tmp_path).returncode == 0
    with service(tmp_path, "--config", "margin.toml"):
        again = margin("send", "-", "--wait", "--data-dir", "elsewhere", cwd=tmp_path, input=DAY.read_text())
        assert again.returncode == 0
        assert_example_day(data_dir=tmp_path / "elsewhere")


def test_each_role_in_its_own_process_on_kafka(tmp_path, kafka_bootstrap, redis_url):
    prefix = f"cli-{uuid.uuid4().hex}"
    where = ["--kafka", kafka_bootstrap, "--redis", redis_url, "--prefix", prefix]
    with (
        service(tmp_path, "--role", "sequencer", *where) as sequencer,
        service(tmp_path, "--role", "worker", *where) as worker,
    ):
        assert margin("send", DAY, "--wait", *where, cwd=tmp_path).returncode == 0
        assert_example_day(prefix=prefix, kafka={"bootstrap": kafka_bootstrap}, redis={"url": redis_url})
    assert (sequencer.returncode, worker.returncode) == (0, 0)


def test_a_first_start_logs_that_it_is_compiling(tmp_path, redis_url):
    command = [*MARGIN, "run", "--port", "0", "--redis", redis_url, "--prefix", f"cli-{uuid.uuid4().hex}"]
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=empty_cache, stderr=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stderr.readline())["event"] == "compiling"
        finally:
            process.kill()


def test_send_reports_what_was_rejected_or_parked(tmp_path):
    reused_id = DAY_LINES[-1].replace('"10"', '"11"')
    faulty = write_lines(tmp_path / "faulty.jsonl", [*DAY_LINES, "{oops", reused_id])
    stray = event("collateral", "stray", account="NOBODY", currency="EUR", balance="1")
    with service(tmp_path):
        first = margin("send", faulty, "--wait", "--json", cwd=tmp_path)
        second = margin("send", "-", "--wait", "--json", cwd=tmp_path, input=stray)
    assert (first.returncode, second.returncode) == (1, 1)
    invalid, conflicting = json.loads(first.stdout)["rejected"]
    assert invalid["source"] == f"{faulty}:{len(DAY_LINES) + 1}"
    assert conflicting["field"] == "id"
    assert json.loads(second.stdout) == {"version": 1, "sent": 1, "rejected": [], "parked": 1}


def test_send_names_an_invalid_line_without_a_service(tmp_path):
    done = margin("send", "-", cwd=tmp_path, input="{}\n")
    assert done.returncode == 1
    assert "<stdin>:1: type: " in done.stdout


def test_nothing_is_sent_if_one_file_is_missing(tmp_path):
    done = margin("send", DAY, "absent.jsonl", cwd=tmp_path)
    assert done.returncode == 2
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--role", "baker"], "choose from sequencer, worker"),
        (["run", "--clock", "sundial"], "sundial"),
        (["run", "--port", "70000"], "http.port"),
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["send", DAY, "--wait", "--timeout", "0.2"], "`margin run` is running"),
    ],
)
def test_a_command_that_cannot_run_gives_status_2(tmp_path, arguments, message):
    done = margin(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
