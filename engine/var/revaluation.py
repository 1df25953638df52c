"""The loss of one lot in every scenario, by full revaluation."""

from decimal import Decimal
from typing import NamedTuple

import msgspec
import numpy as np

from engine.fx import FxTable
from engine.house import OUT_OF_RANGE, House, Ints, Sensitivity
from engine.pricing import Floats, value_options, whole_units
from engine.var.scenarios import Scenarios, UnusableHistory
from schemas.risk_model import PriceHistory, StressScenario, VarModel

#: Losses are whole numbers of this part of the currency, so that sums do not depend on their order.
UNITS = 10**6


class RiskState(msgspec.Struct):
    model: VarModel | None = None
    histories: dict[str, PriceHistory] = {}
    stresses: dict[str, StressScenario] = {}


class LotLosses(NamedTuple):
    """`problem` says why there is no VaR. Unless `is_valued`, there are no stress losses either.

    `peak` is the size of the largest loss or gain.
    """

    losses: Ints
    problem: str | None = None
    is_valued: bool = True
    peak: int = 0


class Revaluation:
    """Columns are the model's scenarios, then the stress scenarios. Volatilities and FX rates stand still."""

    def __init__(self, state: RiskState, fx: FxTable) -> None:
        self._state, self._fx = state, fx
        self.scenarios = Scenarios(state.model, state.histories) if state.model else None
        self.simulated = self.scenarios.window + self.scenarios.stressed if self.scenarios else 0
        self.width = self.simulated + len(state.stresses)
        self._factors = {
            instrument: factor
            for factor, history in state.histories.items()
            for instrument in history.instruments or (factor,)
        }

    def lot_losses(self, house: House, instrument: str, currency: str) -> LotLosses:
        """Of a long lot, in `UNITS` of `currency`."""
        nothing, own = np.zeros(self.width, np.int64), house.currency_of(instrument)
        if (sensitivity := house.sensitivity(instrument)) is None:
            return LotLosses(nothing, f"{instrument} lacks a price or a volatility", is_valued=False)
        if not sensitivity.units:
            return LotLosses(nothing)
        if (rate := self._fx.rate(own, currency)) is None:
            return LotLosses(nothing, f"there is no FX rate {own}/{currency}", is_valued=False)
        simulated, problem = self._simulated(sensitivity)
        values = np.concatenate([simulated, self._stressed(sensitivity), [float(sensitivity.price)]])
        if sensitivity.option is not None:
            values = value_options(np.array(sensitivity.option), values, np.ones(len(values)))[0][0]
        losses = whole_units((values[-1] - values[:-1]) * float(sensitivity.units) * float(rate), UNITS)
        if (peak := int(abs(losses).max())) >= OUT_OF_RANGE:
            return LotLosses(nothing, f"a lot of {instrument} moves by more than the limit", is_valued=False)
        return LotLosses(losses, problem, peak=peak)

    def _simulated(self, sensitivity: Sensitivity) -> tuple[Floats, str | None]:
        price = float(sensitivity.price)
        unmoved = np.full(self.simulated, price)
        if self.scenarios is None:
            return unmoved, None
        if (factor := self._factors.get(sensitivity.driver)) is None:
            return unmoved, f"there is no price history for {sensitivity.driver}"
        try:
            return self.scenarios.prices(factor, price), None
        except UnusableHistory as fault:
            return unmoved, str(fault)

    def _stressed(self, sensitivity: Sensitivity) -> list[float]:
        def shocked(scenario: StressScenario) -> Decimal:
            shocks = [each for each in scenario.shocks if each.instrument in (None, sensitivity.driver)]
            return shocks[-1].applied_to(sensitivity.price) if shocks else sensitivity.price

        return [float(shocked(scenario)) for scenario in self._state.stresses.values()]
