import os
import re
import signal
import socket
from typing import get_args

import pytest

from deploy.local_kafka import free_ports
from desk.demo.market import Market
from desk.demo.runner import Simulation, embedded_service
from schemas.outputs import CallStatus
from tests.desk.commands import PATIENCE_SECONDS, margin, margin_on_a_terminal, started, wait_for_page

UNPACED = ("--speed", "100000")


def call_steps(output):
    return re.findall(r"^(\S+) (\d\d:\d\d)  (\S+) +([a-z]+) +([\d,.]+) (?:EUR|PLN)", output, re.MULTILINE)


@pytest.fixture(scope="module")
def two_days():
    done = margin("demo", "--days", "2", *UNPACED)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize("day", ["2024-02-06", "2024-02-07"])
def test_every_call_status_shows_in_the_first_two_hours_of_a_day(two_days, day):
    early = {status for date, clock, _, status, _ in call_steps(two_days) if date == day and clock <= "10:00"}
    assert early == set(get_args(CallStatus))


def test_the_log_is_plain_and_ends_with_accounts_and_settlements(two_days):
    assert "\x1b" not in two_days
    assert "Accounts at 2024-02-07 18:15" in two_days
    assert re.search(r"2024-02-07 +UTILITY +variation_margin +EUR", two_days)
    assert re.search(r"2024-02-07 +HYDRO +variation_margin +EUR", two_days)
    assert re.search(r"2024-02-07 +TURBINE +variation_margin +EUR", two_days)


def test_a_seed_fixes_the_market(two_days):
    first_day = sorted(step for step in call_steps(two_days) if step[0] == "2024-02-06")
    assert sorted(call_steps(margin("demo", "--days", "1", *UNPACED).stdout)) == first_day
    assert sorted(call_steps(margin("demo", "--days", "1", "--seed", "2", *UNPACED).stdout)) != first_day


def test_the_engine_takes_every_event_of_the_market_without_a_warning():
    with embedded_service(port=0) as (_, client):
        simulation = Simulation(Market(seed=3), client)
        warnings = set()
        while simulation.market.days_closed < 2:
            simulation.step()
            warnings.update(*(account.warnings for account in simulation.picture.accounts))
        assert warnings == set()
        components = {account.account: account.components for account in simulation.picture.accounts}
        assert components["OPTIONS"]["option_value"] > 0
        assert components["PAPERMILL"]["contingent_variation_margin"] != 0
        assert components["CERAMICS"]["delivery_margin"] > 0
        assert components["PL-GAS"]["initial_margin"] > 0
        assert {account.house for account in simulation.picture.accounts} == {
            "ecc",
            "nasdaq",
            "mmel",
            "irgit",
        }
        assert client.read("dead-letters") == []
        assert sum(shard.parked for shard in client.shards()) == 0
        assert len(simulation.picture.call_history) == len(client.read("margin-calls"))


def test_a_users_settings_never_take_simulated_events_elsewhere(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as theirs:
        address = f"127.0.0.1:{theirs.getsockname()[1]}"
        settings = {
            "MARGIN_KAFKA__BOOTSTRAP": address,
            "MARGIN_REDIS__URL": f"redis://{address}",
            "MARGIN_DATA_DIR": str(tmp_path / "theirs"),
        }
        done = margin("demo", "--seconds", "0.5", env=os.environ | settings, cwd=tmp_path)
        theirs.setblocking(False)
        with pytest.raises(BlockingIOError):
            theirs.accept()
    assert done.returncode == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_it_serves_metrics_until_a_signal_and_leaves_nothing(tmp_path, stop):
    (port,) = free_ports(1)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    log = tmp_path / "demo.log"
    with started(log, "demo", "--port", port, env=os.environ | {"TMPDIR": str(scratch)}) as demo:
        wait_for_page(demo, port, "/metrics", containing="\nmargin_")
        demo.send_signal(stop)
        assert demo.wait(PATIENCE_SECONDS) == 0
    assert "Accounts at" in log.read_text()
    assert list(scratch.iterdir()) == []


def test_a_port_in_use_gives_status_2():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = margin("demo", "--seconds", "1", "--port", port)
    assert done.returncode == 2
    assert str(port) in done.stderr
    assert "Traceback" not in done.stderr


def test_a_terminal_gets_the_live_view_and_is_restored():
    status, screen = margin_on_a_terminal("demo", "--days", "1", *UNPACED)
    live, _, after = screen.rpartition("\x1b[?1049l")
    assert status == 0
    assert all(
        text in live
        for text in ("\x1b[?1049h", "In use", "Main cause", "UTILITY", "overdue", "Close of Tue 06 Feb")
    )
    assert "…" not in live
    assert "Accounts at 2024-02-06 18:15" in after
