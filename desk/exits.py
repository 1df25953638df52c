"""How a command ends."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from consumers.errors import ServiceError
from desk.terminal import printable
from schemas.files.text import UnreadableFile

CLEAN = 0
INPUT_NOT_APPLIED = 1
COULD_NOT_RUN = 2


class CommandError(Exception):
    """A command cannot do what it was asked. The message names the cause and the remedy."""


@contextmanager
def errors_reported() -> Iterator[None]:
    """Turn every error into status 2: Python's own status for a crash, 1, here means that a run finished."""
    try:
        yield
    except (CommandError, ServiceError, UnreadableFile, OSError) as error:
        print("error:", "\n".join(printable(line) for line in str(error).split("\n")), file=sys.stderr)
        sys.exit(COULD_NOT_RUN)
    except Exception:
        traceback.print_exc()
        print(
            "error: this is a fault in margin-engine; please report it with the lines above", file=sys.stderr
        )
        sys.exit(COULD_NOT_RUN)
