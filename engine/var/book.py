"""Each account's losses by scenario, moved by every trade and price, and the figures read from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import islice

import numpy as np

from engine.arrays import Index, grown, zeros
from engine.house import Ints
from engine.money import ZERO, cents, from_cents
from engine.shard import Shard
from engine.state import AccountState
from engine.var.revaluation import UNITS, LotLosses, Revaluation
from engine.var.scenarios import tail_size
from schemas.errors import InvalidEvent
from schemas.outputs import RiskUpdate
from schemas.risk_model import PriceHistory, StressScenario, VarModel

MAX_STRESS_SCENARIOS = 100
#: In `UNITS`. Sums may wrap around on the way, but are exact whenever an account's gross loss is below this.
LARGEST_GROSS = 2**62
_ROWS_AT_ONCE = 1024  # bounds the memory that sorting takes
_TOO_LARGE = LotLosses(zeros(0), "the positions are too large for the model", is_valued=False)
_NO_FIGURES: Mapping[str, object] = {"var": None, "expected_shortfall": None, "stress": {}, "warnings": ()}


@dataclass
class _Holders:
    """Those who hold one instrument and are kept in one currency: lots by row."""

    lot: LotLosses
    lots: dict[int, int] = field(default_factory=dict)


class RiskBook:
    """It costs nothing until a model or a stress scenario has been sent."""

    def __init__(self, shard: Shard) -> None:
        self._shard, self._state = shard, shard.state.risk
        self._revaluation: Revaluation | None = None
        self._repriced: set[str] = set()
        self._is_all_repriced = False
        self.is_on = bool(self._state.model or self._state.stresses)  # as of the last update

    def set_model(self, event: VarModel) -> None:
        self._state.model, self._revaluation = event if event.enabled else None, None

    def set_history(self, event: PriceHistory) -> None:
        """An instrument that two histories name follows the later."""
        self._state.histories.pop(event.factor, None)
        self._state.histories[event.factor], self._revaluation = event, None

    def set_stress(self, event: StressScenario) -> None:
        stresses = self._state.stresses
        if not event.shocks:
            stresses.pop(event.scenario, None)
        elif len(stresses) >= MAX_STRESS_SCENARIOS and event.scenario not in stresses:
            raise InvalidEvent("scenario", f"there are {MAX_STRESS_SCENARIOS} already; remove one first")
        else:
            stresses[event.scenario] = event
        self._revaluation = None

    def repriced(self, instrument: str | None = None) -> None:
        """A price has moved or, with no instrument, anything may have."""
        if instrument is None:
            self._is_all_repriced = True
        elif self._revaluation:
            self._repriced.add(instrument)

    def update(self, moved: Iterable[tuple[str, str]]) -> None:
        """Publishes the figures that have changed, and touches accounts whose charge has."""
        was_on, self.is_on = self.is_on, bool(self._state.model or self._state.stresses)
        if not self.is_on:
            if was_on:
                self._switch_off()
            return
        accounts = self._shard.state.accounts
        if self._revaluation is None:
            self._start()
            moved = [
                (name, held)
                for name, account in accounts.items()
                for held in self._shard.house_of(account).held(name)
            ]
        touched = self._add_rows()
        self._revalue(touched)
        for account, instrument in moved:
            self._move(accounts[account], instrument, touched)
        rows = sorted(touched)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            self._publish(rows[start : start + _ROWS_AT_ONCE])

    def _start(self) -> None:
        self._revaluation = Revaluation(self._state, self._shard.state.fx)
        self._rows: Index[str] = Index()
        self._names: list[str] = []
        self._sums: Ints = zeros(16, self._revaluation.width)
        self._gross: list[int] = []  # by row: the sum of its positions' peaks
        self._holders: dict[str, dict[str, _Holders]] = {}  # by instrument and currency
        self._problems: dict[int, dict[str, LotLosses]] = {}  # by row and instrument

    def _add_rows(self) -> set[int]:
        """Gives each new account a row, and returns those rows."""
        accounts = self._shard.state.accounts
        new = list(islice(reversed(accounts), len(accounts) - len(self._names)))[::-1]
        self._names += new
        self._gross += [0] * len(new)
        self._sums = grown(self._sums, len(self._names))
        return set(map(self._rows, new))

    def _switch_off(self) -> None:
        for account in self._shard.state.accounts.values():
            if account.risk is not None:
                self._emit(account, _NO_FIGURES, None)
                account.risk = None

    def _lot_losses(self, instrument: str, currency: str) -> LotLosses:
        assert self._revaluation
        house = self._shard.houses[self._shard.instrument(instrument).house]
        return self._revaluation.lot_losses(house, instrument, currency)

    def _revalue(self, touched: set[int]) -> None:
        shard, names = self._shard, set(self._holders) if self._is_all_repriced else set()
        for name in self._repriced:
            names.update(shard.houses[shard.instrument(name).house].priced_with(name))
        self._repriced, self._is_all_repriced = set(), False
        for name in names:
            for currency, holders in self._holders.get(name, {}).items():
                old, holders.lot = holders.lot, self._lot_losses(name, currency)
                change = holders.lot.losses - old.losses
                if change.any():
                    self._sums[list(holders.lots)] += np.outer(list(holders.lots.values()), change)
                    touched.update(holders.lots)
                if growth := holders.lot.peak - old.peak:
                    for row, lots in holders.lots.items():
                        self._gross[row] += abs(lots) * growth
                if old.problem != holders.lot.problem:
                    for row in holders.lots:
                        self._note(row, name, holders.lot)
                    touched.update(holders.lots)

    def _move(self, account: AccountState, instrument: str, touched: set[int]) -> None:
        name, currency = account.details.account, account.details.currency
        by_currency = self._holders.setdefault(instrument, {})
        holders = by_currency.get(currency) or by_currency.setdefault(
            currency, _Holders(self._lot_losses(instrument, currency))
        )
        row, lots = self._rows(name), int(self._shard.house_of(account).position(name, instrument))
        before = holders.lots.pop(row, 0)
        self._sums[row] += (lots - before) * holders.lot.losses
        self._gross[row] += (abs(lots) - abs(before)) * holders.lot.peak
        if lots:
            holders.lots[row] = lots
        elif not holders.lots:
            del by_currency[currency]
        self._note(row, instrument, holders.lot if lots else None)
        touched.add(row)

    def _note(self, row: int, instrument: str, lot: LotLosses | None) -> None:
        if lot is not None and lot.problem:
            self._problems.setdefault(row, {})[instrument] = lot
        elif row in self._problems:
            self._problems[row].pop(instrument, None)

    def _publish(self, rows: list[int]) -> None:
        assert self._revaluation
        state, sums = self._state, self._sums[rows]
        measures, stresses = self._measures(sums), sums[:, self._revaluation.simulated :].tolist()
        for place, row in enumerate(rows):
            problems = list(self._problems.get(row, {}).values())
            if self._gross[row] >= LARGEST_GROSS:
                problems.append(_TOO_LARGE)
            var, shortfall = measures[place] if measures and not problems else (None, None)
            losses = stresses[place] if all(lot.is_valued for lot in problems) else []
            stress = {
                name: cents(Fraction(loss, UNITS)) for name, loss in zip(state.stresses, losses, strict=False)
            }
            warnings = tuple(sorted({lot.problem for lot in problems if lot.problem}))
            figures = {"var": var, "expected_shortfall": shortfall, "stress": stress, "warnings": warnings}
            called = [stress.get(name) for name, scenario in state.stresses.items() if scenario.calls]
            if state.model and state.model.call_on:
                called.append(var if state.model.call_on == "var" else shortfall)
            self._emit(self._shard.state.accounts[self._names[row]], figures, called)

    def _measures(self, sums: Ints) -> list[tuple[Decimal, Decimal]]:
        """VaR and expected shortfall: the window's and the stressed period's, weighted; never negative."""
        model, scenarios = self._state.model, self._revaluation.scenarios if self._revaluation else None
        if model is None or scenarios is None:
            return []
        weight = float(model.stressed_weight) if scenarios.stressed else 0.0
        figures = np.zeros((len(sums), 2))
        for start, count, share in (
            (0, scenarios.window, 1 - weight),
            (scenarios.window, scenarios.stressed, weight),
        ):
            if count:
                cut = count - tail_size(count, model.confidence)
                tail = np.sort(np.partition(sums[:, start : start + count], cut, axis=1)[:, cut:], axis=1)
                figures += share * np.column_stack(
                    [tail[:, 0], tail.cumsum(axis=1, dtype=float)[:, -1] / (count - cut)]
                )
        in_cents = np.floor(np.maximum(figures, 0) * 100 / UNITS + 0.5).astype(np.int64).tolist()
        return [(from_cents(var), from_cents(shortfall)) for var, shortfall in in_cents]

    def _emit(
        self, account: AccountState, figures: Mapping[str, object], called: list[Decimal | None] | None
    ) -> None:
        """`called` has the figures that are set to raise calls. A missing one warns on the account."""
        details, house, before = account.details, self._shard.house_of(account), account.risk
        if before is None or any(getattr(before, name) != value for name, value in figures.items()):
            names = {"account": details.account, "house": details.house, "currency": details.currency}
            time = house.calendar.local(self._shard.context.now)
            account.risk = RiskUpdate.model_validate({"time": time, **names, **figures})
            self._shard.outputs.append(account.risk)
        charge = max([ZERO, *(figure for figure in called if figure is not None)]) if called else None
        is_partial = any(figure is None for figure in called or ())
        if (charge, is_partial) != (account.risk_charge, account.is_risk_partial):
            if is_partial != account.is_risk_partial:
                house.review_warnings([details.account])
            account.risk_charge, account.is_risk_partial = charge, is_partial
            self._shard.touch(account)
