"""`make chaos`: faults on a real Kafka and Redis of its own, compared with the replay of the journal."""

import argparse
import logging
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from deploy.local_kafka import KafkaStartFailed, KafkaToolsMissing
from tests.chaos.campaign import run_campaign


def main():
    parser = argparse.ArgumentParser(prog="make chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="fixes the input and the faults; default 1")
    parser.add_argument("--faults", type=int, default=50, help="default 50")
    parser.add_argument("--session-seconds", type=float, default=3, help="Kafka's timeout; default 3")
    parser.add_argument("--minutes", type=float, default=20, help="fail if it takes longer; default 20")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.upper().startswith("MARGIN_")]:
        del os.environ[name]  # a developer's own servers and receivers stay out of it
    os.environ["PYTHONFAULTHANDLER"] = "1"  # a node that crashes in native code logs its stacks
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="margin-chaos-"))
    logging.basicConfig(filename=folder / "clients.log", format="%(asctime)s %(message)s")
    print(f"Seed {options.seed}. The logs are in {folder}, which is kept if the run fails.", flush=True)
    try:
        run_campaign(folder, **vars(options))
    except (KafkaToolsMissing, KafkaStartFailed) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
