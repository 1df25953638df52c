"""Runs code in a process that may take only so much more memory and processor time than its imports did."""

import subprocess
import sys
from pathlib import Path

SPARE_BYTES = 256 << 20
SPARE_SECONDS = 30

_PROGRAM = """
import resource, sys, time
import openpyxl
from consumers.errors import ServiceError
from consumers.settings import load_settings
from schemas.codec import InvalidEvent, decode_event
from schemas.files.event_tables import read_event_table
from schemas.files.events import read_events
from schemas.files.parameters import read_parameters
from schemas.files.positions import read_positions
from schemas.files.text import UnreadableFile
from schemas.parameter_sets import join

with open("/proc/self/statm") as status:
    memory = int(status.read().split()[0]) * resource.getpagesize() + {spare_bytes}
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
seconds = int(time.process_time()) + {spare_seconds}
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
path = sys.argv[1]
try:
    {statement}
except (InvalidEvent, ServiceError, UnreadableFile) as error:
    print(error)
"""


def run_capped(statement, path):
    """The finished process. It prints a refusal; anything else that is raised gives status 1."""
    program = _PROGRAM.format(statement=statement, spare_bytes=SPARE_BYTES, spare_seconds=SPARE_SECONDS)
    command = [sys.executable, "-c", program, str(path)]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
