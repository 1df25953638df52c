"""The example day at the desk. Expected figures are those of examples/ecc-day.expected.csv."""

import csv
import io
import json
import shutil
from datetime import datetime, timedelta
from decimal import Decimal
from urllib.parse import quote

import pytest

from desk.demo.market import Market
from desk.demo.runner import Simulation
from tests.consumers.support import DAY, FUTURE, OPENING, event, opening_events, trade, wait_for
from tests.desk.commands import DAY as DAY_FILE
from tests.desk.commands import margin_in_process

MORNING = DAY[:21]  # up to the fall in price at 11:00
ELEVEN = OPENING + timedelta(hours=4)
ODD = "=firm 1/50%2F/history"


def at(clock):
    return f"2024-02-06T{clock}:00+01:00"


def causes(why):
    return {cause["cause"]: cause["amount"] for cause in why["causes"] if Decimal(cause["amount"])}


def requirements(desk):
    return [point["requirement"] for point in desk.get("/accounts/FUT-1/history")["points"]]


@pytest.fixture(scope="module")
def desk(running, new_settings):
    with running(new_settings()) as started:
        strays = [trade(f"stray-{number}", ELEVEN, f"NOBODY-{number}") for number in range(3)]
        started.send([*MORNING[:17], *opening_events([ODD])[-2:], *MORNING[17:], *strays, b"=1+1"])
        wait_for(lambda: started.get("/status")["dead_letters"])
        yield started


def test_accounts_are_searched_sorted_and_paged(desk):
    first = desk.get("/accounts")["items"][0]
    assert [first[name] for name in ("account", "requirement", "headroom", "utilisation")] == [
        "FUT-1",
        "23393.52",
        "-3393.52",
        "1.1697",
    ]
    page = desk.get("/accounts", sort="account", order="asc", offset=2, limit=1)
    assert (page["total"], [row["account"] for row in page["items"]]) == (3, ["SPOT-1"])
    assert desk.get("/accounts", search="m-spot")["total"] == 1
    assert desk.get("/accounts", level="shortfall")["total"] == 1


def test_an_account_in_detail(desk):
    positions = desk.get("/accounts/FUT-1")["positions"]
    assert [(each["instrument"], each["quantity"], each["price"]) for each in positions] == [
        (FUTURE, "5", "37.50"),
        ("G3BM-2024-09", "-5", "14.342"),
    ]
    assert requirements(desk) == ["0.00", "14256.00", "14393.52", "23393.52"]
    assert [step["status"] for step in desk.get("/accounts/FUT-1/history")["calls"]] == ["issued"]
    assert desk.get("/accounts/FUT-1/explanation", depth=1)["amount"] == "23393.52"
    losses = desk.get("/accounts/FUT-1/scenarios")["profiles"][0]["losses"]
    assert (len(losses), max(Decimal(each["loss"]) for each in losses)) == (16, 5 * Decimal("2851.20"))
    assert desk.get("/accounts/FUT-1/instruments", search="bm-")["total"] == 2


def test_a_name_may_hold_anything(desk):
    path = f"/accounts/{quote(ODD, safe='')}"
    assert desk.get(path)["account"] == desk.get(f"{path}/history")["account"] == ODD
    assert desk.http.get("/accounts/other").status_code == 404


def test_why_it_moved(desk):
    assert causes(desk.get("/accounts/FUT-1/why")) == {"trades": "14393.52", "prices": "9000.00"}
    why = desk.get("/accounts/FUT-1/why", start=at("09:10"), end=at("10:00"))
    assert (why["change"], causes(why)) == ("137.52", {"trades": "137.52"})
    for period in ({"start": at("10:00"), "end": at("09:00")}, {"start": at("12:00")}, {"end": "noon"}):
        assert desk.http.get("/accounts/FUT-1/why", params=period).status_code == 422


def test_what_if_changes_nothing(desk):
    trial = {"account": "FUT-1", "shocks": [{"instrument": FUTURE, "absolute": "-1"}]}
    assert desk.http.post("/what-if", json=trial).json()["change"] == "3600.00"  # 5 lots of 720 MWh
    assert desk.get("/accounts/FUT-1")["requirement"] == "23393.52"
    refused = desk.http.post("/what-if", json=trial | {"shocks": [{"instrument": "X", "price": "1"}]})
    assert (refused.status_code, "'X' is not known" in refused.json()["detail"]) == (422, True)


def test_the_command_gives_the_same_from_files_and_from_a_desk(desk):
    trial = ["what-if", "--account", "FUT-1", "--buy", "G3BM-2024-09=5", "--shock", f"{FUTURE}=-10%"]
    asked = margin_in_process(*trial, "--json", "--url", desk.http.base_url)
    replayed = margin_in_process(*trial, "--json", DAY_FILE, "--at", at("11:00"))
    assert json.loads(asked.stdout) == json.loads(replayed.stdout)
    # Power alone is left: 14,256.00 of scan risk, and 5 x 720 x (40 - 33.75) of variation margin.
    assert json.loads(asked.stdout)["after"]["requirement"] == "36756.00"
    assert "36,756.00" in margin_in_process(*trial, "--url", desk.http.base_url).stdout


@pytest.mark.parametrize(
    "wrong",
    [["--buy", FUTURE], ["--sell", f"{FUTURE}=-1"], ["--shock", "5"], ["--shock", "x%"], ["--buy", "X=1"]],
)
def test_the_command_refuses_a_wrong_trial(wrong):
    done = margin_in_process("what-if", DAY_FILE, "--account", "FUT-1", *wrong)
    assert (done.returncode, done.stderr[:6], done.stdout) == (2, "error:", "")


def test_status_totals_and_what_was_not_applied(desk):
    status = desk.get("/status")
    assert datetime.fromisoformat(status["time"]) == datetime.fromisoformat(status["newest_price"]) == ELEVEN
    assert [status[name] for name in ("stale", "accounts", "open_calls", "parked")] == [False, 3, 1, 3]
    (house,) = desk.get("/totals")["houses"]
    assert (house["requirement"], house["collateral"], house["shortfall"]) == (
        "23443.52",
        "41000.00",
        "3393.52",
    )
    assert [each["id"] for each in desk.get("/parked", offset=1, limit=1)["items"]] == ["stray-1"]
    assert desk.get("/dead-letters")["items"][0]["payload"] == "=1+1"
    assert desk.get("/deliveries")["total"] == 0
    assert desk.http.post("/deliveries/resend", json={}).json() == {"steps": 0}
    assert "/accounts/{account}/why" in desk.get("/openapi.json")["paths"]


def test_exports_keep_text_as_text_and_numbers_as_numbers(desk):
    def rows(path):
        return list(csv.DictReader(io.StringIO(desk.http.get(path).content.decode("utf-8-sig"))))

    assert {row["account"] for row in rows("/exports/accounts.csv")} == {"FUT-1", "SPOT-1", f"'{ODD}"}
    assert rows("/exports/dead-letters.csv")[0]["payload"] == "'=1+1"
    assert [row["quantity"] for row in rows("/accounts/FUT-1/positions.csv")] == ["5", "-5"]
    assert rows("/exports/calls.csv")[0]["outstanding"] == "3393.52"
    assert (len(rows("/exports/totals.csv")), len(rows("/exports/parked.csv"))) == (4, 3)


@pytest.mark.parametrize("log", ["embedded", pytest.param("kafka", marks=pytest.mark.kafka)])
def test_a_call_is_pushed_acknowledged_and_remembered_over_a_restart(log, request, running, new_settings):
    bootstrap = request.getfixturevalue("kafka_bootstrap") if log == "kafka" else None
    settings = new_settings(kafka={"bootstrap": bootstrap})
    with running(settings) as desk:
        with desk.http.stream("GET", "/stream") as stream:
            pushed = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
            assert next(pushed)["open_calls"] == 0
            desk.send(MORNING)
            next(status for status in pushed if status["open_calls"] == 1)
        (call,) = desk.get("/calls")["items"]
        path = f"/calls/{call['call_id']}/acknowledge"
        assert desk.http.post(path, json={"by": "night desk"}).status_code == 202
        wait_for(lambda: desk.get("/calls")["items"][0]["acknowledged_by"] == "night desk")
        assert desk.client.read("margin-calls")[-1].acknowledged_at == ELEVEN
        assert desk.http.post(path, json={"by": "night desk"}).status_code == 409
        assert desk.get("/totals")["houses"][0]["shortfall"] == "3393.52"
        desk.send(DAY[21:])
        assert desk.get("/totals")["houses"][0]["shortfall"] == "0.00"
        assert (desk.get("/calls")["total"], desk.get("/calls", state="all")["total"]) == (0, 1)
        history = desk.get("/accounts/FUT-1/history")
    with running(settings, roles=[]) as desk:
        wait_for(lambda: desk.get("/accounts/FUT-1/history") == history)
        assert causes(desk.get("/accounts/FUT-1/why", start=at("10:00"))) == {"prices": "9000.00"}


def test_the_desk_never_runs_ahead_of_the_workers(running, new_settings):
    settings = new_settings(desk={"stale_seconds": 0.5})
    with running(settings) as desk:
        desk.send(MORNING[:-1])
    with running(settings, roles=["sequencer"]) as desk:
        desk.client.send(MORNING[-1:])
        wait_for(lambda: "waited" in "".join(desk.get("/status")["reasons"]))
        assert desk.get("/accounts/FUT-1")["requirement"] == "14393.52"


def test_on_the_wall_clock_a_stopped_sequencer_makes_it_stale(running, new_settings):
    settings = new_settings(clock="wall", tick_seconds=0.1, desk={"stale_seconds": 1})
    with running(settings) as desk:
        wait_for(lambda: (status := desk.get("/status"))["time"] and not status["stale"])
    with running(settings, roles=["worker"]) as desk:
        wait_for(lambda: "check the sequencer" in "".join(desk.get("/status")["reasons"]))


def test_snapshots_are_bounded_and_may_be_lost(running, new_settings):
    settings = new_settings(shards=1, desk={"history_hours": 1})
    with running(settings) as desk:
        desk.send(MORNING)
        for step in range(1, 41):
            fields = {"instrument": FUTURE, "kind": "intraday", "price": str(Decimal("37.50") - step)}
            desk.send([event("price", f"fall-{step}", ELEVEN + timedelta(minutes=3 * step), **fields)])
        assert 20 <= len(list(settings.data_dir.rglob("*.snapshot"))) <= 29
        why = desk.get("/accounts/FUT-1/why", start=at("12:30"))
        assert causes(why) == {"prices": "36000.00"}  # ten falls of 1.00 on 3,600 MWh
        shutil.rmtree(settings.data_dir / "desk")
        assert desk.get("/accounts/FUT-1/why", start=at("12:30")) == why


def test_every_house_shows_what_the_workers_published(running, new_settings):
    with running(new_settings(desk={"heavy_requests_per_minute": 1000})) as desk:
        simulation = Simulation(Market(1), desk.client)
        for step in range(30):
            simulation.step()
            desk.catch_up()
            for margin in simulation.picture.accounts if step % 10 == 0 else ():
                desk.get(f"/accounts/{quote(margin.account, safe='')}/scenarios")
        for margin in desk.client.margins():
            path = f"/accounts/{quote(margin.account, safe='')}"
            assert margin.model_dump(mode="json").items() <= desk.get(path).items()
            why = desk.get(f"{path}/why")
            assert Decimal(why["after"]["requirement"]) == margin.requirement
            assert sum(map(Decimal, causes(why).values())) == Decimal(why["change"])
            assert desk.http.post("/what-if", json={"account": margin.account}).json()["change"] == "0.00"
