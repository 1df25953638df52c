"""At 11:00 of the example day FUT-1 owes 14,393.52 of initial and 9,000 of variation margin, SPOT-1 50."""

import json

import pytest

from tests.desk.commands import DAY, margin, margin_in_process, write_lines
from tests.desk.test_run_and_send import service

AT = ("--at", "2024-02-06T11:00:00+01:00")
LONG = ["account,component,amount", "FUT-1,Initial Margin,14393.52", "FUT-1,variation_margin,9000"]
SPOT = "SPOT-1,CESM,50"


@pytest.fixture
def reconcile(tmp_path):
    def run(lines, *options):
        house = write_lines(tmp_path / "house.csv", lines)
        return margin_in_process("reconcile", DAY, "--house", house, *AT, *options)

    return run


def breaks(done):
    found = json.loads(done.stdout)["breaks"]
    assert done.returncode == (1 if found else 0)
    return [(each["account"], each["component"], each["kind"], each["difference"]) for each in found]


def test_agreement(reconcile):
    done = reconcile([*LONG, SPOT])
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "0 breaks, 3 figures matched")


@pytest.mark.parametrize(("tolerance", "agrees"), [("0.02", True), ("0.01", False)])
def test_the_tolerance_is_inclusive(reconcile, tolerance, agrees):
    found = breaks(reconcile([*LONG, "SPOT-1,cesm,50.02"], "--json", "--tolerance", tolerance))
    assert found == ([] if agrees else [("SPOT-1", "cesm", "difference", "-0.02")])


def test_what_stands_on_one_side_only(reconcile):
    lines = [*LONG[:2], "FUT-1,Concentration,7", "FUT-1,fees,0", "OTHER,cesm,1"]
    assert breaks(reconcile(lines, "--json")) == [
        ("FUT-1", "variation_margin", "only_ours", None),
        ("FUT-1", "concentration", "only_house", None),
        ("OTHER", None, "only_house", None),
        ("SPOT-1", None, "only_ours", None),
    ]
    assert "9,000.00" in reconcile(lines).stdout


def test_a_wide_table_with_the_houses_sign_and_names(reconcile):
    lines = [
        "Account;Note;SPAN;Add-on;Variation Margin;CESM;Collateral",
        "FUT-1;x;-14.000,00;-393,52;-9.000,00;;20.000,00",
        "SPOT-1;y;;;;-50,00;1.000,00",
    ]
    options = [
        "--json",
        "--ignore=note",
        "--component=SPAN=initial_margin",
        "--component=Add-on=initial_margin",
    ]
    assert breaks(reconcile(lines, *options, "--opposite-sign")) == []
    assert len(breaks(reconcile(lines, *options))) == 3


def test_totals_alone_and_another_currency(reconcile):
    lines = ["account,currency,requirement", "FUT-1,EUR,23393.52", "SPOT-1,GBP,50"]
    assert breaks(reconcile(lines, "--json")) == [("SPOT-1", None, "currency", None)]


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ([*LONG, LONG[1]], [], "house.csv:4: FUT-1 has a second figure"),
        ([*LONG, "SPOT-1,cesm,n/a"], [], "house.csv:4: amount"),
        (LONG[:1], [], "holds no figure"),
        (LONG, ["--tolerance", "-1"], "--tolerance -1"),
        (LONG, ["--component", "SPAN"], "--component SPAN"),
        (LONG, ["--prefix", "x"], "not both"),
    ],
)
def test_what_cannot_be_compared(reconcile, lines, options, cause):
    done = reconcile(lines, *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_the_running_service(tmp_path):
    with service(tmp_path):
        assert margin("send", DAY, "--wait", cwd=tmp_path).returncode == 0
        house = DAY.with_name("ecc-day.house.csv")
        done = margin("reconcile", "--house", house, "--ignore", "cesm", "--json", cwd=tmp_path)
    assert breaks(done) == [("FUT-1", "initial_margin", "difference", "0.02")]
