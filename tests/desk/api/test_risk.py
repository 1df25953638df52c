"""Our own model at the desk, on the example day at 11:00.

FUT-1 is long 3,600 MWh of power at 37.50 and short gas, with an initial margin of 14,393.52, a requirement of
23,393.52 and collateral of 20,000. Power's made-up history falls by 5 and by 3 on its two worst days and gas
stands still, so of ten scenarios at 80% the VaR is 3 x 3,600 and the expected shortfall 4 x 3,600.
"""

import csv
import json
from datetime import timedelta
from decimal import Decimal
from urllib.parse import quote

import pytest

from desk.api import stress as stress_routes
from desk.demo.market import Market
from desk.demo.runner import Simulation
from tests.consumers.support import DAY, FUTURE, OPENING, event

MORNING = DAY[:21]
ELEVEN = OPENING + timedelta(hours=4)
GAS = next(
    each["instrument"] for each in map(json.loads, DAY) if each.get("instrument", "").startswith("G3BM")
)
CRASH = "crash 20/20"
CRASH_PATH = f"/stress/{quote(CRASH, safe='')}"
MODEL = {"confidence": "0.8", "horizon_days": 1, "window_days": 10, "decay": "1"}


def parameters(name, minute, **fields):
    at = ELEVEN + timedelta(minutes=minute)
    return event("parameters", f"{name}-{minute}-{fields.get('factor')}", at, name=name, **fields)


def history(factor, prices, minute=0):
    closes = [(f"2024-01-{day:02}", price) for day, price in enumerate(prices, start=10)]
    return parameters("price_history", minute, factor=factor, changes="absolute", closes=closes)


def crash(minute=0, **fields):
    usual = {"scenario": CRASH, "shocks": [{"instrument": FUTURE, "relative": "-0.2"}]}
    return parameters("stress_scenario", minute, **usual | fields)


def own_model():
    """It ends at 11:01, from when the policy lets the call of 11:00 be increased."""
    power = history(FUTURE, [40, 41, 36, 37, 34, 35, 36, 37, 38, 39, 40])
    return [power, history(GAS, [14] * 11), parameters("var_model", 0, **MODEL), crash(1)]


def exported(desk):
    text = desk.http.get("/exports/accounts.csv").content.decode("utf-8-sig")
    return {row["account"]: row for row in csv.DictReader(text.splitlines())}


@pytest.fixture(scope="module")
def desk(running, new_settings):
    with running(new_settings(shards=2)) as started:
        started.send([*MORNING, *own_model()])
        yield started


def test_var_stands_beside_the_margin_sorts_and_is_exported(desk):
    account = desk.get("/accounts/FUT-1")
    risk = account["risk"]
    assert (account["requirement"], risk["var"], risk["expected_shortfall"]) == (
        "23393.52",
        "10800.00",
        "14400.00",
    )
    assert risk["stress"] == {CRASH: "27000.00"}  # 7.50 x 3,600
    for sort in ("var", "expected_shortfall"):
        rising = desk.get("/accounts", sort=sort, order="asc")["items"]
        assert [row["account"] for row in rising] == ["SPOT-1", "FUT-1"]
    row = exported(desk)["FUT-1"]
    assert (row["var"], row["expected_shortfall"], row["model_warnings"]) == ("10800.00", "14400.00", "")


def test_a_stress_gives_the_calls_it_would_cause_and_changes_nothing(desk):
    (listed,) = desk.get("/stress")["items"]
    assert (listed["scenario"], listed["raises_calls"], listed["shocks"][0]["relative"]) == (
        CRASH,
        False,
        "-0.2",
    )
    result = desk.get(CRASH_PATH, limit=1)
    (first,) = result["items"]
    assert [first[name] for name in ("account", "before", "after", "change", "shortfall")] == [
        "FUT-1",
        "23393.52",
        "50393.52",
        "27000.00",
        "30393.52",
    ]
    assert (first["call"]["status"], first["call"]["amount"]) == ("increased", "30393.52")
    (total,) = result["totals"]
    assert (result["total"], total["before"], total["after"], total["calls"]) == (
        2,
        "23443.52",
        "50443.52",
        1,
    )
    assert [(row["account"], row["call"]) for row in desk.get(CRASH_PATH, offset=1)["items"]] == [
        ("SPOT-1", None)
    ]
    assert desk.get("/accounts/FUT-1")["call"]["amount"] == "3393.52"
    assert desk.http.get("/stress/nothing").status_code == 404


def test_the_desk_answers_from_its_engines_while_a_stress_is_worked_out(desk, monkeypatch):
    real, answers = stress_routes.stress, []

    def meanwhile(snapshot, scenario):
        answers.append(desk.http.get("/parked", timeout=10).status_code)  # takes every shard's lock
        return real(snapshot, scenario)

    monkeypatch.setattr(stress_routes, "stress", meanwhile)
    desk.get(CRASH_PATH)
    assert answers == [200, 200]


def test_a_missing_var_is_not_zero_and_the_model_can_go_off(running, new_settings):
    with running(new_settings()) as desk:
        desk.send([*MORNING, crash()])
        assert not desk.get("/status")["var_model"]
        assert "var" not in exported(desk)["FUT-1"]
        desk.send([parameters("var_model", 1, **MODEL)])
        assert desk.get("/status")["var_model"]
        first = desk.get("/accounts", sort="var")["items"][0]
        assert (first["account"], first["risk"]["var"]) == ("FUT-1", None)
        row = exported(desk)["FUT-1"]
        assert row["var"] == ""
        assert f"no price history for {FUTURE}" in row["model_warnings"]
        desk.send([parameters("var_model", 2, enabled=False), crash(2, shocks=[])])
        assert desk.get("/accounts/FUT-1")["risk"] is None
        assert (desk.get("/status")["var_model"], desk.get("/stress")["total"]) == (False, 0)


def test_the_add_on_comes_and_goes_across_a_restart(running, new_settings):
    settings, add_on = new_settings(), "12606.48"  # 27,000 less the initial margin

    def moved(start, end):
        times = {"start": f"2024-02-06T11:{start}:00+01:00", "end": f"2024-02-06T11:{end}:00+01:00"}
        why = desk.get("/accounts/FUT-1/why", **times)
        (cause,) = [each for each in why["causes"] if Decimal(each["amount"])]
        return cause["cause"], why["change"], cause["components"]["risk_add_on"]

    with running(settings) as desk:
        desk.send([*MORNING, *own_model()])
        desk.send([crash(10, calls=True)])
    with running(settings) as desk:
        desk.catch_up()
        account = desk.get("/accounts/FUT-1")
        assert (account["risk"]["var"], account["components"]["risk_add_on"]) == ("10800.00", add_on)
        assert desk.get("/stress")["items"][0]["raises_calls"]
        assert desk.get("/accounts/FUT-1/explanation")["amount"] == "36000.00"
        assert desk.http.post("/what-if", json={"account": "FUT-1"}).json()["change"] == "0.00"
        desk.send([crash(20)])
        assert "risk_add_on" not in desk.get("/accounts/FUT-1")["components"]
        points = desk.get("/accounts/FUT-1/history")["points"]
        assert [point["requirement"] for point in points[-2:]] == ["36000.00", "23393.52"]
        assert moved("05", "15") == ("parameters", add_on, add_on)
        assert moved("15", "20") == ("parameters", f"-{add_on}", f"-{add_on}")


def test_the_demo_opens_covered_and_its_model_raises_no_call(running, new_settings):
    with running(new_settings()) as desk:
        simulation = Simulation(Market(1), desk.client)
        for _ in range(2):
            simulation.step()
        desk.catch_up()
        for row in desk.get("/accounts")["items"]:
            first = desk.get(f"/accounts/{row['account']}/history")["points"][0]
            assert Decimal(first["collateral"]) > Decimal(first["requirement"])
            assert (row["risk"]["warnings"], len(row["risk"]["stress"])) == ([], 3)
            assert Decimal(row["risk"]["expected_shortfall"]) >= Decimal(row["risk"]["var"])
            assert "risk_add_on" not in row["components"]
        for each in desk.get("/stress")["items"]:
            assert desk.get(f"/stress/{quote(each['scenario'])}")["items"][0]["call"]
        assert desk.get("/calls", state="all")["total"] == 0
