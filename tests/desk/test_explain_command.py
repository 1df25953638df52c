import json
import re
from decimal import Decimal

import pytest

from desk.demo.houses.nasdaq import BOOKS
from desk.demo.market import Market
from desk.figures import exact_text
from tests.desk.commands import DAY, event, margin, margin_in_process, write_lines

AT_THE_CALL = (DAY, "--account", "FUT-1", "--at", "2024-02-06T11:00:00+01:00")


def explained(*arguments, status=0):
    done = margin_in_process("explain", *arguments)
    assert (done.returncode, done.stderr) == (status, "")
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


def every_figure(figure):
    yield figure
    for below in (*figure["parts"], *figure["working"]):
        yield from every_figure(below)


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    lines = [line.decode() for line in Market(seed=1).set_up()]
    return write_lines(tmp_path_factory.mktemp("explain") / "morning.jsonl", lines)


def test_the_example_day_as_a_tree():
    done = margin("explain", *AT_THE_CALL)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert "Requirement 23,393.52, collateral 20,000.00, shortfall 3,393.52" in done.stdout
    assert ["23,393.52", "requirement"] in rows
    assert ["9,000.00", "├─", "variation_margin"] in rows
    assert re.search(r"13: .* 14: .* 15: .* 16: ", done.stdout)


@pytest.mark.parametrize("account", [*BOOKS, "GENERATOR"])
def test_parts_add_up_to_the_published_requirement_and_the_tree_shows_them_all(morning, account):
    document = explained(morning, "--account", account, "--json")
    tree = explained(morning, "--account", account).replace(",", "")
    assert document["figure"]["amount"] == document["margin"]["requirement"] != "0.00"
    for figure in every_figure(document["figure"]):
        assert f" {figure['amount']}" in f" {tree}".replace("\n", " ")
        if figure["parts"]:
            assert sum(Decimal(part["amount"]) for part in figure["parts"]) == Decimal(figure["amount"])


def test_amounts_line_up_in_two_columns(morning):
    tree = explained(morning, "--account", "PAPERMILL")
    amounts = [re.match(r" *-?[\d,]+\.", line) for line in tree.splitlines()]
    assert len({found.end() for found in amounts if found}) == 2
    assert all(text in tree for text in ("time spread", "loss by scenario, low FX", "ELCSEKMAR-25"))


def test_depth_cuts_the_tree_and_says_where():
    figure = explained(*AT_THE_CALL, "--depth", "1", "--json")["figure"]
    initial = next(part for part in figure["parts"] if part["label"] == "initial_margin")
    assert (figure["truncated"], initial["truncated"], initial["parts"]) == (False, True, [])
    tree = explained(*AT_THE_CALL, "--depth", "1")
    assert "initial_margin [+]" in tree
    assert "scenario" not in tree


def test_warnings_and_rejected_lines_are_shown(tmp_path):
    unconvertible = event("collateral", "c", account="FUT-1", currency="CHF", balance="1")
    path = write_lines(tmp_path / "more.jsonl", [unconvertible, "{oops"])
    tree = explained(DAY, path, "--account", "FUT-1", status=1)
    assert re.search(r"Warnings.*\nFUT-1: .*CHF", tree)
    assert f"{path}:2: " in tree
    assert len(explained(DAY, path, "--account", "FUT-1", "--json", status=1)["rejected"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--account", "FUT1"], "the nearest names are FUT-1"),
        (["--account", "FUT-1", "--at", "2020-01-01T00:00:00Z"], "no event opens this account by 2020"),
        (["--account", "FUT-1", "--depth", "-1"], "--depth"),
        ([], "Missing option"),
    ],
)
def test_a_run_that_cannot_explain_gives_status_2(arguments, message):
    done = margin_in_process("explain", DAY, "--json", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("amount", "text"),
    [("1E+3", "1000.00"), ("-0.000", "0.00"), ("1.500000", "1.50"), ("-1E-7", "-0.0000001")],
)
def test_amounts_are_plain_and_exact(amount, text):
    assert exact_text(Decimal(amount)) == text
