"""Run many schedules: `python -m tests.simulation --help`."""

import argparse
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import structlog

from consumers.embedded import EmbeddedRedis, connect
from tests.simulation.oracle import simulate


def run_seeds(seeds):
    """The faults that struck, and the seeds that failed."""
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    hits, failed = Counter(), []
    with tempfile.TemporaryDirectory() as folder:
        server = EmbeddedRedis(Path(folder), durable=False)
        with closing(server), closing(connect(server.url)) as redis:
            server.ensure_running()
            for seed in seeds:
                try:
                    hits += simulate(seed, redis)
                except Exception:
                    traceback.print_exc()
                    failed.append(seed)
    return hits, failed


def main():
    parser = argparse.ArgumentParser(description="Seeded fault schedules for the sequencer and the workers.")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--count", type=int, default=10_000, help="how many schedules (default 10,000)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes (default one a core)")
    options = parser.parse_args()
    seeds, started = range(options.first, options.first + options.count), time.monotonic()
    hits, failed, done = Counter(), [], 0
    parts = [seeds[start : start + 250] for start in range(0, len(seeds), 250)]
    with ProcessPoolExecutor(options.jobs) as pool:
        for part, (part_hits, part_failed) in zip(parts, pool.map(run_seeds, parts), strict=True):
            hits, failed, done = hits + part_hits, failed + part_failed, done + len(part)
            print(f"{done:,} schedules, {len(failed)} failed, {time.monotonic() - started:.0f} s", flush=True)
    totals = Counter()
    for kind, count in hits.items():
        totals[kind if isinstance(kind, str) else kind[0]] += count
    print(", ".join(f"{kind} {count:,}" for kind, count in totals.most_common()))
    return f"Failed seeds: {failed}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
