"""The first cases of `make fuzz`, and properties of the readers."""

from datetime import datetime, timedelta, timezone
from decimal import Decimal
from random import Random

import pytest

from schemas.files.times import read_times
from schemas.files.values import read_decimals
from schemas.parameter_sets import join, split
from tests.fuzz.targets import TARGETS, TIME, run_case


@pytest.mark.parametrize("target", TARGETS)
def test_only_the_documented_exception_comes_out(target, tmp_path):
    for seed in range(1, 31):
        try:
            run_case(target, seed, tmp_path)
        except Exception as error:
            pytest.fail(f'{error!r}; repeat with: make fuzz ARGS="--target {target} --seed {seed} --cases 1"')


@pytest.mark.parametrize("target", ["positions", "workbook", "span-zip"])
def test_a_seed_gives_the_same_case_again(target, tmp_path):
    def case(seed):
        run_case(target, seed, tmp_path)
        return (tmp_path / "input").read_bytes()

    assert case(1) == case(1) != case(2)


@pytest.mark.parametrize(
    ("group", "mark"), [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]
)
def test_a_number_is_read_back_exactly(group, mark):
    random = Random(1)
    for _ in range(300):
        number = Decimal(random.randint(-(10**15), 10**15) // 10 ** random.randrange(15)).scaleb(-2)
        text = f"{number:,f}".translate({ord(","): group, ord("."): mark})
        assert read_decimals([text]) == {text: number}


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %z", "%b %d, %Y %I:%M:%S %p %z"])
def test_a_time_is_read_back_exactly(spelling):
    random = Random(1)
    for _ in range(300):
        zone = timezone(timedelta(minutes=30 * random.randint(-24, 24)))
        moment = datetime(2000, 1, 1, tzinfo=zone) + timedelta(minutes=random.randrange(50_000_000))
        assert list(read_times([moment.strftime(spelling)]).values()) == [moment]


def test_a_parameter_set_is_joined_in_any_order():
    random = Random(1)
    for size in (0, 1, 179_000, 180_000, 500_000):
        content = random.randbytes(size)
        parts = list(split("ecc", content, TIME))
        assert join(random.sample(parts, len(parts))) == content
