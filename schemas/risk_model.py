"""Parameters of our own risk model, which runs beside the houses' margins: VaR and stress scenarios."""

import math
from decimal import Decimal
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.events import Parameters
from schemas.fields import Day, Name, NonNegative, Number, Share
from schemas.trials import Shock


class VarModel(Parameters):
    """Switches filtered historical simulation on, for every account."""

    subject_fields = ()

    name: Literal["var_model"] = "var_model"
    enabled: bool = True
    confidence: Share = Decimal("0.99")
    horizon_days: int = Field(2, ge=1, le=30, strict=True)
    window_days: int = Field(500, ge=2, le=2500, strict=True, description="The number of scenarios.")
    decay: Share = Field(Decimal("0.94"), description="Of the volatility filter; 1 switches it off.")
    stressed_start: Day | None = None
    stressed_end: Day | None = None
    stressed_weight: Share = Field(Decimal("0.25"), description="Of the stressed period, if there is one.")
    call_on: Literal["var", "expected_shortfall"] | None = Field(
        None, description="Adds to the requirement what this figure exceeds the initial margin by."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not Decimal("0.5") <= self.confidence < 1:
            raise ValueError("confidence: must be at least 0.5 and below 1")
        if self.decay < Decimal("0.5"):
            raise ValueError("decay: must be at least 0.5")
        if self.window_days < self.fewest_scenarios:
            raise ValueError(f"window_days: this confidence needs at least {self.fewest_scenarios}")
        start, end = self.stressed_start, self.stressed_end
        if (start is None) != (end is None) or (start and end and not 0 < (end - start).days <= 3660):
            raise ValueError("stressed_end: give both ends, in order and at most ten years apart")
        return self

    @property
    def fewest_scenarios(self) -> int:
        return math.ceil(1 / (1 - self.confidence))


class PriceHistory(Parameters):
    """The daily closes of one risk factor. It replaces the factor's earlier history and instruments."""

    subject_fields = ("factor",)

    name: Literal["price_history"] = "price_history"
    factor: Name
    instruments: tuple[Name, ...] = Field(
        (), description="Those that it moves; by default the one of its name."
    )
    changes: Literal["relative", "absolute"] = "relative"
    shift: NonNegative = Field(Decimal(0), description="Added to prices before relative changes are taken.")
    closes: tuple[tuple[Day, Number], ...] = Field(
        min_length=2, description="Pairs of day and price, oldest first."
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if any(before[0] >= after[0] for before, after in pairwise(self.closes)):
            raise ValueError("closes: the days must be in rising order, each once")
        for day, price in self.closes if self.changes == "relative" else ():
            if price + self.shift <= 0:
                raise ValueError(
                    f"closes: the price of {day} is {price}; use absolute changes or a larger shift"
                )
        return self


class StressScenario(Parameters):
    """Named price shocks. With none, the scenario is removed."""

    subject_fields = ("scenario",)

    name: Literal["stress_scenario"] = "stress_scenario"
    scenario: Name
    shocks: tuple[Shock, ...]
    calls: bool = Field(
        False, description="Adds to the requirement what its loss exceeds the initial margin by."
    )
