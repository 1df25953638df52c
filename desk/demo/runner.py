"""Drives the simulated market through the embedded service, and reads the results back as a client."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from consumers.client import Client
from consumers.service import Service
from consumers.settings import HttpSettings, LoggingSettings, Settings
from desk.api.server import Desk
from desk.compiling import compiling_announced
from desk.demo.market import MINUTES_A_DAY, STEP, Market
from desk.demo.picture import Picture
from desk.demo.view import Show, print_summary, view
from desk.terminal import console
from engine import warm_up
from schemas.outputs import MarginCall, MarginUpdate, Settlement

USUAL_MINUTES_A_SECOND = 15
#: A short run is paced so that its first day closes after this share of it.
SHARE_FOR_FIRST_DAY = 0.8
_NAP_SECONDS = 0.05


class Simulation:
    """The market and the service in lock step, so that a seed fixes the calls on any machine."""

    def __init__(self, market: Market, client: Client) -> None:
        self.market = market
        self._client = client
        self._call_steps: dict[tuple[str, int], MarginCall] = {}
        self._settlements: list[Settlement] = []
        self.picture = self._publish(market.set_up())
        self.picture = self._publish(market.first_collateral(self._margins()))

    def step(self) -> None:
        self.picture = self._publish(self.market.step(self._margins(), self.picture.open_calls))

    def _margins(self) -> dict[str, MarginUpdate]:
        return {margin.account: margin for margin in self.picture.accounts}

    def _publish(self, events: list[bytes]) -> Picture:
        self._client.send(events)
        self._client.wait_until_processed()
        open_calls = self._client.open_calls()
        if self._calls_moved(open_calls):
            calls = [each for each in self._client.read(MarginCall.topic) if isinstance(each, MarginCall)]
            for call in sorted(calls, key=lambda call: (call.time, call.account)):
                self._call_steps.setdefault((call.call_id, call.sequence), call)
        if self.market.is_closed:
            self._settlements = self._settled_today()
        return Picture(
            time=self.market.feed.now,
            events_sent=self.market.feed.count,
            accounts=self._client.margins(),
            open_calls=open_calls,
            call_history=list(self._call_steps.values()),
            settlements=self._settlements,
        )

    def _settled_today(self) -> list[Settlement]:
        today = self.market.feed.now.date()
        found = self._client.read(Settlement.topic)
        todays = [each for each in found if isinstance(each, Settlement) and each.business_date == today]
        return sorted(todays, key=lambda settlement: settlement.account)

    def _calls_moved(self, open_calls: list[MarginCall]) -> bool:
        """Whether the open calls differ from those in the history; reading the topic is much dearer."""
        latest = {call.call_id: call for call in self._call_steps.values()}
        known = {(call.call_id, call.sequence) for call in latest.values() if call.open}
        return known != {(call.call_id, call.sequence) for call in open_calls}


class Pace:
    """Spaces the steps in wall time and says when the run is over."""

    def __init__(self, seconds: float | None, speed: float | None, signals: list[int]) -> None:
        to_fit_a_day = MINUTES_A_DAY / (seconds * SHARE_FOR_FIRST_DAY) if seconds else 0
        self._step_seconds = STEP.total_seconds() / 60 / (speed or max(USUAL_MINUTES_A_SECOND, to_fit_a_day))
        self._next_step = time.monotonic()
        self._end = self._next_step + (math.inf if seconds is None else seconds)
        self._signals = signals

    def wait_for_step(self) -> bool:
        """False once the time is up or a signal has come."""
        self._next_step = max(self._next_step + self._step_seconds, time.monotonic())
        while not self._signals and (now := time.monotonic()) < self._end:
            if now >= self._next_step:
                return True
            time.sleep(min(self._next_step - now, _NAP_SECONDS))
        return False


def run_demo(*, seconds: float | None, days: int | None, port: int, speed: float | None, seed: int) -> None:
    out = console()
    with compiling_announced():
        warm_up()
    with _signals_noted() as signals, embedded_service(port) as (service, client):
        simulation = Simulation(Market(seed), client)
        address = f"http://{service.settings.http.host}:{service.http_port}"
        out.print(f"The risk desk is at {address}/")
        with view(out, address) as show:
            _play(simulation, Pace(seconds, speed, signals), days, show)
    print_summary(out, simulation.picture)


def _play(simulation: Simulation, pace: Pace, days: int | None, show: Show) -> None:
    while simulation.market.days_closed != days and pace.wait_for_step():
        simulation.step()
        show(simulation.picture)


@contextmanager
def embedded_service(port: int) -> Iterator[tuple[Service, Client]]:
    """A ready service on event time in a temporary folder, and a client of it."""
    with TemporaryDirectory(prefix="margin-demo-") as folder:
        # Built without the environment: a user's settings must never take made-up trades to a real broker.
        settings = Settings.model_construct(
            data_dir=Path(folder),
            clock="event",
            http=HttpSettings(port=port),
            logging=LoggingSettings(level="error"),
        )
        with Service(settings, front=Desk(settings)) as service, Client(settings) as client:
            service.wait_until_ready()
            yield service, client


@contextmanager
def _signals_noted() -> Iterator[list[int]]:
    """Note the signals that end a run, so that it finishes its step and cleans up."""
    received: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            previous = signal.signal(number, lambda caught, _frame: received.append(caught))
            stack.callback(signal.signal, number, previous)
        yield received
