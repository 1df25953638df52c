"""One run: seeded faults, one after another, and then the comparison with the journal's replay."""

import random
import statistics
import time

from tests.chaos.cluster import PATIENCE_SECONDS, running_cluster
from tests.chaos.faults import schedule
from tests.chaos.verdict import assert_nothing_lost_or_doubled, assert_positions


def run_campaign(folder, *, seed, faults, session_seconds, minutes):
    """Return the recovery times, in seconds, by kind of fault. The seed fixes the input and the faults."""
    chance, times = random.Random(seed), {}
    deadline = time.monotonic() + 60 * minutes
    with running_cluster(folder, seed, session_seconds) as cluster:
        load = cluster.load
        for number, fault in enumerate(schedule(chance, faults), 1):
            assert time.monotonic() < deadline, f"only {number - 1} faults fitted in {minutes:g} minutes"
            time.sleep(chance.uniform(0, 0.3))
            kind = fault.__name__.replace("_", " ")
            print(f"{number:3}/{faults} {kind:26}", end="", flush=True)
            times.setdefault(kind, []).append(fault(cluster, chance))
            print(f"{times[kind][-1]:5.1f} s", flush=True)
            if kind.startswith("redis"):  # a later rewrite would hide what this fault left wrong
                with load.held(PATIENCE_SECONDS):
                    cluster.wait_until_processed()
                    assert_positions(cluster.client, load.net)
        cluster.settle()
        with load.held(PATIENCE_SECONDS):
            cluster.wait_until_processed()
            assert_positions(cluster.client, load.net)
            compared = assert_nothing_lost_or_doubled(cluster.client, cluster.settings, load.acknowledged)
            assert all(compared.values()), f"a topic had nothing to compare: {compared}"
            print(f"\n{len(load.acknowledged):,} events are in the journal once each.")
        print(f"{load.failed_sends} sends failed and were repeated.")
        print("Equal to the replay:", ", ".join(f"{count:,} {topic}" for topic, count in compared.items()))
    print(f"\n{_table(times)}")
    assert not cluster.crashes, "\n".join(cluster.crashes)
    return times


def _table(times):
    lines = ["| Fault | Times | Median recovery, s | Longest, s |", "|---|---|---|---|"]
    lines += [
        f"| {kind} | {len(each)} | {statistics.median(each):.1f} | {max(each):.1f} |"
        for kind, each in sorted(times.items())
    ]
    return "\n".join(lines)
