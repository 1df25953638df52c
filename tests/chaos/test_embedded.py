"""The embedded default, killed and starved of disk, loses nothing that it acknowledged."""

import os
import random
import resource
import signal
import subprocess
import time
from contextlib import closing
from itertools import islice

import pytest

from consumers.backend import Backend
from consumers.client import Client
from consumers.errors import ServiceError
from consumers.service import Service
from tests.chaos.load import Load, rounds
from tests.chaos.verdict import assert_nothing_lost_or_doubled, assert_positions, journal_entries
from tests.consumers.support import wait_for

ROLES = ("sequencer", "worker")


def started(spawn, settings):
    service = spawn(settings, *ROLES)
    wait_for(service.shards, 180)
    return service


def server_process(settings):
    with closing(Backend(settings)) as backend:
        return backend.redis.info("server")["process_id"]


def test_killing_the_service_and_its_server_loses_nothing(embedded, spawn):
    chance, service = random.Random(1), started(spawn, embedded)
    with Load(embedded, seed=1) as load:
        for victims in (["server"], ["service"], ["server", "service"]):
            load.wait_for_fresh_round(120)
            time.sleep(chance.uniform(0.1, 0.5))
            if "server" in victims:
                os.kill(server_process(embedded), signal.SIGKILL)
            if "service" in victims:
                service.kill()
                service = started(spawn, embedded)
        load.wait_for_fresh_round(120)
        with load.held(120), Client(embedded) as client:
            client.wait_until_processed(120)
            assert_positions(client, load.net)
            assert assert_nothing_lost_or_doubled(client, embedded, load.acknowledged)["margins"]


def test_a_second_process_on_the_folder_is_refused(embedded, spawn):
    first = started(spawn, embedded)
    with pytest.raises(ServiceError, match="another process is running on"), Service(embedded):
        pass
    assert first.shards() == [0, 1]


@pytest.fixture
def small_disk(embedded):
    """Mounts 4 MB as the data folder, and gives a function that makes it larger."""
    folder = embedded.data_dir
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
    if subprocess.run(["env", *command], capture_output=True, check=False).returncode:
        pytest.skip("mounting is not allowed here; the test with a file-size limit stands in")
    yield lambda: subprocess.run(["mount", "-o", "remount,size=256m", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


def send_until_refused(settings):
    """Return the acknowledged events, and those of the send that failed."""
    acknowledged = []
    with Client(settings) as client:
        for events in islice(rounds(random.Random(1)), 5000):
            try:
                client.send(events)
            except ServiceError as error:
                complaint = str(error)
                break
            acknowledged += events
        else:
            pytest.fail("the disk never filled")
    assert "disk" in complaint
    assert len(acknowledged) > 100
    return acknowledged, events


def assert_recovers(settings, acknowledged, refused):
    with Service(settings), Client(settings) as client:
        client.wait_until_processed(120)
        journalled = {raw for entries in journal_entries(settings) for _, raw in entries}
        assert journalled - set(acknowledged) in (set(), set(refused)), "a send was kept in part"
        client.send(refused)
        client.wait_until_processed(120)
        assert assert_nothing_lost_or_doubled(client, settings, acknowledged + refused)["margins"]


def test_a_full_disk_loses_nothing(embedded, small_disk, spawn):
    service = started(spawn, embedded)
    acknowledged, refused = send_until_refused(embedded)
    service.kill()
    small_disk()
    assert_recovers(embedded, acknowledged, refused)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit a running process")
def test_a_file_size_limit_loses_nothing(embedded, spawn):
    service = started(spawn, embedded)
    for process in (service.process.pid, server_process(embedded)):
        resource.prlimit(process, resource.RLIMIT_CORE, (0, 0))
        resource.prlimit(process, resource.RLIMIT_FSIZE, (2**21, 2**21))
    acknowledged, refused = send_until_refused(embedded)
    service.kill()
    assert_recovers(embedded, acknowledged, refused)
