"""The short form of `make chaos`."""

import random

import pytest

from tests.chaos.campaign import run_campaign
from tests.chaos.faults import QUICK, SLOW, schedule


@pytest.mark.kafka
@pytest.mark.timeout(1200)
@pytest.mark.usefixtures("kafka_tools")
def test_each_quick_fault_once_loses_and_doubles_nothing(tmp_path):
    times = run_campaign(tmp_path, seed=1, faults=len(QUICK), session_seconds=3, minutes=15)
    assert len(times) == len(QUICK)


def test_a_full_run_has_every_kind_and_follows_its_seed():
    faults = schedule(random.Random(1), 50)
    assert len(faults) == 50
    assert set(faults) == {*QUICK, *SLOW}
    assert faults == schedule(random.Random(1), 50) != schedule(random.Random(2), 50)
