"""Running `margin` as a user does, in a process of its own, or in this one where that shows as much."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from desk.cli import app
from desk.exits import errors_reported

ROOT = Path(__file__).resolve().parents[2]
DAY = ROOT / "examples" / "ecc-day.jsonl"
MARGIN = [sys.executable, "-m", "desk"]
PATIENCE_SECONDS = 180

with (ROOT / "examples" / "ecc-day.expected.csv").open() as expected_file:
    EXPECTED_ROWS = list(csv.DictReader(expected_file))


def margin(*arguments, **options):
    command = [*MARGIN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS, **options)


def margin_in_process(*arguments, input=""):
    """Like `margin`, without the seconds that a process takes to load the engine."""
    out, errors = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(errors):
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(input.encode()))))
        with pytest.raises(SystemExit) as ended, errors_reported():
            app(list(map(str, arguments)), prog_name="margin")
    printed = out.buffer.getvalue().decode()
    return subprocess.CompletedProcess(arguments, ended.value.code, printed, errors.getvalue())


def margin_on_a_terminal(*arguments, stdout=None):
    """The exit status, and all that was written to the terminal."""
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    command = [*MARGIN, *map(str, arguments)]
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=stdout or terminal, stderr=terminal, env=environment
    )
    os.close(terminal)
    written = b""
    with suppress(OSError):  # Linux reports the end of a terminal's output as an error
        while chunk := os.read(screen, 65536):
            written += chunk
    os.close(screen)
    return process.wait(PATIENCE_SECONDS), written.decode()


@contextmanager
def started(log, *arguments, **options):
    """A long-running command that writes to the file `log`, and is ended on leaving."""
    with log.open("w") as output:
        process = subprocess.Popen([*MARGIN, *map(str, arguments)], stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


def fetch(port, path):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return response.read().decode()


def wait_for_page(process, port, path, containing=""):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        assert process.poll() is None, f"the command ended with status {process.returncode}"
        with suppress(OSError):
            if containing in (page := fetch(port, path)):
                return page
        time.sleep(0.1)
    raise AssertionError(f"{path} never showed {containing!r}")


def event(event_type, event_id, at="2024-02-06T20:00:00+01:00", **fields):
    return json.dumps({"type": event_type, "id": event_id, "time": at, **fields})


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    return path
