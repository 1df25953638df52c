"""Delivery margin, from the close at which a delivered future expires to that of its last delivery day."""

from collections.abc import Iterator
from decimal import Decimal

from engine.ecc.risk import RiskSource
from engine.ecc.state import Contracts, DerivativesState, delivery_period
from engine.figure import Figure
from engine.house import House
from engine.money import cents
from engine.notices import Findings
from engine.prices import PriceBoard
from schemas.houses.ecc import EccInstrument


class DeliveryMargin:
    def __init__(
        self,
        house: House,
        state: DerivativesState,
        contracts: Contracts,
        prices: PriceBoard,
        risk: RiskSource,
    ) -> None:
        self._house, self._state, self._contracts = house, state, contracts
        self._prices, self._risk = prices, risk

    def power_and_gas(self, account: str) -> Iterator[Figure]:
        """|lots| x the front month's scan range x the expiry month factor. ECC reports this within SPAN."""
        for future, lots in self._held(account, "physical"):
            front = self._front_month(future)
            if ranges := self._risk.ranges(front):
                factor = self._factor(future, "expiry_month_factor")
                factor = Decimal(1) if factor is None else factor
                label = f"delivery of {lots:+} {future.instrument}: range of {front.instrument} x {factor}"
                yield self._converted(
                    account, future, Figure(label, cents(abs(lots) * ranges.price * factor))
                )

    def storables(self, account: str) -> Iterator[Figure]:
        """Uncovered short units x the last spot price x (1 + haircut). Deposits cover the earliest first."""
        cover: dict[str, Decimal] = {}
        for future, lots in self._held(account, "storable"):
            left = cover.get(future.product, self._state.holdings.get((account, future.product), Decimal(0)))
            short = max(0, -lots) * future.contract_size
            cover[future.product], uncovered = max(Decimal(0), left - short), short - left
            if uncovered > 0 and (price := self._prices.price(future.spot_instrument or "")) is not None:
                markup = 1 + (self._factor(future, "haircut") or 0)
                label = f"{uncovered} units of {future.instrument} uncovered, at {price} x {markup}"
                yield self._converted(
                    account, future, Figure(label, cents(uncovered * max(price, Decimal(0)) * markup))
                )

    def inspect(self, future: EccInstrument, findings: Findings) -> None:
        hours, left_out = self._house.staleness, f"the delivery margin of {future.instrument} is left out"
        if future.delivery == "storable":
            quote = self._prices.latest.get(spot := future.spot_instrument or "")
            findings.require(f"price for {spot}", quote.time if quote else None, hours.price_hours, left_out)
            if self._factor(future, "haircut") is None:
                findings.warn(f"missing delivery haircut for {future.product}: it counts as 0")
            return
        ranges = self._risk.ranges(front := self._front_month(future))
        stamped = ranges.time if ranges else None
        findings.require(f"scan range for {front.instrument}", stamped, hours.parameter_hours, left_out)
        if front is future:
            findings.warn(f"missing front month of {future.product}: the range of {future.instrument} serves")
        if self._factor(future, "expiry_month_factor") is None:
            findings.warn(f"missing expiry month factor for {future.product}: it counts as 1")

    def _held(self, account: str, delivery: str) -> list[tuple[EccInstrument, int]]:
        held = [
            (self._contracts[name], lots) for name, lots in self._state.deliveries.get(account, {}).items()
        ]
        held.sort(key=lambda each: (each[0].delivery_end, each[0].instrument))
        return [(future, lots) for future, lots in held if future.delivery == delivery]

    def _factor(self, future: EccInstrument, field: str) -> Decimal | None:
        return getattr(self._state.delivery_terms.get(future.product), field, None)

    def _front_month(self, future: EccInstrument) -> EccInstrument:
        """The product's earliest month that still trades."""
        months = [
            (period, other.instrument)
            for other in self._contracts.products[future.product]
            if other.instrument not in self._state.expired
            and (period := delivery_period(other))
            and period.whole_months == 1
        ]
        return self._contracts[min(months)[1]] if months else future

    def _converted(self, account: str, future: EccInstrument, figure: Figure) -> Figure:
        return self._house.context.fx.convert_figure(figure, future.currency, self._house.currencies[account])
