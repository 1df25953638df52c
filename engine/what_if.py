"""Trial trades and price shocks on a copy of one account."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import count
from typing import Any, Self

from engine.batch import Batch, Entry
from engine.machine import Engine
from engine.money import EXACT, ZERO
from schemas.codec import to_event
from schemas.errors import InvalidEvent
from schemas.outputs import DeadLetter, MarginCall, MarginUpdate, Output
from schemas.trials import Shock, TrialTrade

_TICK = {"type": "price", "kind": "intraday", "confirmed": True}
_UNSHOCKED_KINDS = ("option", "index")


@dataclass(frozen=True)
class Standing:
    """An account's figures at their live values, so that a spot trial counts before the next mark."""

    requirement: Decimal
    collateral: Decimal
    components: dict[str, Decimal]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, margin: MarginUpdate) -> Self:
        components = margin.components | margin.live
        return cls(max(ZERO, sum(components.values(), ZERO)), margin.collateral, components, margin.warnings)

    @property
    def headroom(self) -> Decimal:
        """Collateral not in use; negative for a shortfall."""
        return self.collateral - self.requirement


@dataclass(frozen=True)
class Closing:
    """By how much the requirement falls if this position alone is closed at its present price."""

    instrument: str
    quantity: Decimal
    freed: Decimal


@dataclass(frozen=True)
class WhatIf:
    """`calls` are the steps that the policy would take at once. `closings` follow the trial, best first."""

    account: str
    currency: str
    before: Standing
    after: Standing
    calls: tuple[MarginCall, ...]
    closings: tuple[Closing, ...]


def _price(engine: Engine, instrument: str) -> Decimal | None:
    if instrument not in engine.instruments():
        raise InvalidEvent("instrument", f"{instrument!r} is not known at this account's house")
    return engine.price(instrument)


def shocked_prices(engine: Engine, shocks: Sequence[Shock]) -> list[dict[str, Any]]:
    """The fields of the ticks that these shocks are."""
    prices = {}
    everything = [name for name, each in engine.instruments().items() if each.kind not in _UNSHOCKED_KINDS]
    for shock in shocks:
        for name in [shock.instrument] if shock.instrument else everything:
            if (present := _price(engine, name)) is not None:
                prices[name] = shock.applied_to(present)
            elif shock.instrument and shock.price is None:
                raise InvalidEvent("instrument", f"{name} has no price to move; give the new price")
            elif shock.instrument and shock.price is not None:
                prices[name] = shock.price
    return [{**_TICK, "instrument": name, "price": price} for name, price in prices.items()]


class _Trial:
    def __init__(self, extract: bytes, account: str) -> None:
        self.engine, self._account, self._ids = Engine.restore(extract), account, count(1)

    def standing(self) -> Standing:
        return Standing.of(self.engine.margin(self._account))

    def apply(self, events: Iterable[dict[str, Any]]) -> list[Output]:
        now = self.engine.time
        assert now is not None
        stamped = ({"id": f"what-if-{next(self._ids)}", "time": now, **fields} for fields in events)
        outputs = self.engine.apply(Batch(now, [Entry(to_event(fields), "what-if") for fields in stamped]))
        for output in outputs:
            if isinstance(output, DeadLetter):
                raise InvalidEvent(output.field, output.cause)
        return outputs

    def trade(self, trial: TrialTrade) -> dict[str, Any]:
        present = _price(self.engine, trial.instrument)
        if (price := present if trial.price is None else trial.price) is None:
            raise InvalidEvent("price", f"is required, since {trial.instrument} has none")
        return {"type": "trade", "account": self._account, **dict(trial), "price": price}

    def closings(self) -> list[Closing]:
        """Each is undone by the opposite trade. One in delivery, or with no price, cannot be closed."""
        requirement, found = self.standing().requirement, []
        for name, lots in self.engine.positions(self._account).items():
            close = TrialTrade(instrument=name, side="sell" if lots > 0 else "buy", quantity=abs(lots))
            try:
                self.apply([fields := self.trade(close)])
            except InvalidEvent:
                continue
            found.append(Closing(name, lots, requirement - self.standing().requirement))
            self.apply([fields | {"side": "buy" if lots > 0 else "sell"}])
        return sorted(found, key=lambda closing: -closing.freed)


def what_if(
    source: Engine | bytes,
    account: str,
    trades: Sequence[TrialTrade] = (),
    shocks: Sequence[Shock] = (),
    *,
    closings: int = 5,
) -> WhatIf:
    """Changes nothing in `source`, an engine or its `extract`. A refused trial raises `InvalidEvent`."""
    with localcontext(EXACT):
        trial = _Trial(source.extract(account) if isinstance(source, Engine) else source, account)
        before = trial.standing()
        outputs = trial.apply([*map(trial.trade, trades), *shocked_prices(trial.engine, shocks)])
        calls = tuple(each for each in outputs if isinstance(each, MarginCall) and each.account == account)
        currency, after = trial.engine.margin(account).currency, trial.standing()
        return WhatIf(
            account, currency, before, after, calls, tuple(trial.closings()[:closings] if closings else ())
        )
