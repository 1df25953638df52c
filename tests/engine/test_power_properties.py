from random import Random

import pytest

from engine.houses import house_type
from tests.support import properties
from tests.support.power_streams import random_irgit_stream, random_mmel_stream

STREAMS = {"mmel": random_mmel_stream, "irgit": random_irgit_stream}
pytestmark = pytest.mark.parametrize("house", STREAMS)
seeds = pytest.mark.parametrize("seed", range(2))


def batches(house, seed):
    return properties.batches_of(STREAMS[house](Random(seed)))


def test_arrays_equal_the_readable_form(house):
    outputs = []
    for seed in range(4):
        outputs += properties.check_arrays_equal_readable_form(batches(house, seed), every=2)
    assert properties.nonzero_components(outputs) == set(house_type(house).components)


@seeds
def test_batching_changes_no_margin(house, seed):
    properties.check_batching_changes_no_margin(batches(house, seed), Random(seed))


@seeds
def test_restoring_changes_no_output(house, seed):
    properties.check_restoring_changes_no_output(batches(house, seed), Random(seed))


@seeds
def test_sharding_changes_no_output(house, seed):
    properties.check_sharding_changes_no_output(batches(house, seed))
