"""`make fuzz`: feeds damaged input to every parser, and lists whatever raises an undocumented exception."""

import argparse
import logging
import signal
import sys
import tempfile
import time
import traceback
from itertools import count
from pathlib import Path

from tests.fuzz.targets import TARGETS, run_case

CASE_SECONDS = 60  # of processor time, with room for compiling a kernel


class Hang(BaseException):
    """Not an `Exception`, so that no parser takes it for damaged input."""


def _give_up(*_):
    raise Hang(f"no end after {CASE_SECONDS} s")


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="start no case after this long")
    parser.add_argument(
        "--seed", type=int, default=1, help="of each target's first case; the others count up"
    )
    parser.add_argument("--cases", type=int, help="for each target, at most")
    parser.add_argument("--target", action="append", choices=TARGETS, help="may be repeated; default: all")
    return parser.parse_args()


def main():
    options, places, done = _options(), set(), 0
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGPROF, _give_up)
    end = time.monotonic() + options.seconds
    seeds = range(options.seed, options.seed + options.cases) if options.cases else count(options.seed)
    with tempfile.TemporaryDirectory() as folder:
        for seed, target in ((seed, target) for seed in seeds for target in options.target or TARGETS):
            if time.monotonic() > end:
                break
            done += 1
            signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)
            try:
                run_case(target, seed, Path(folder))
            except (Exception, Hang) as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                if (place := (target, type(error), frame.filename, frame.lineno)) not in places:
                    places.add(place)
                    print(
                        f'\nFailed; repeat with: make fuzz ARGS="--target {target} --seed {seed} --cases 1"'
                    )
                    traceback.print_exception(error, limit=-4, file=sys.stdout, chain=False)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{done:,} cases, {len(places)} distinct failures")
    return bool(places)


if __name__ == "__main__":
    sys.exit(main())
