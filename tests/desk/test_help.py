import os
import re

import pytest

from tests.desk.commands import ROOT, margin


def test_help_imports_neither_numba_nor_kafka():
    done = margin("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "desk.cli" in imported
    assert not imported & {"numba", "numpy", "confluent_kafka", "redis", "engine"}


def test_version():
    assert re.fullmatch(r"margin-engine \d+\.\d+\S*\n", margin("--version").stdout)


@pytest.mark.parametrize(
    "command", sorted({path.stem for path in (ROOT / "desk/commands").glob("[a-z]*.py")} - {"options"})
)
def test_every_option_is_in_the_manual(command):
    done = margin(command.replace("_", "-"), "--help", env=os.environ | {"COLUMNS": "200", "TERM": "dumb"})
    manual = (ROOT / "docs" / "cli.md").read_text()
    assert done.returncode == 0
    assert {option for option in re.findall(r"--[a-z][a-z-]+", done.stdout) if option not in manual} == set()
