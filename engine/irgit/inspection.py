"""What is missing or stale for a contract, and for those that its lots can be netted into."""

from engine.irgit.curve import Curve, Slot
from engine.irgit.state import IrgitState, market_of
from engine.notices import Findings


def inspect_contract(state: IrgitState, curve: Curve, name: str, hours: int, findings: Findings) -> None:
    """A price is stale after `hours` of business days."""
    own = [curve.slots[number] for number in curve.slots_of[name]]
    reached = [slot for number in curve.slots_of[name] for slot in curve.netted_with(number)]
    unmargined = [slot for slot in reached if curve.source(slot) is None]
    sources = {source for source, _ in curve.price_sources(state.instruments[name])}
    sources.update(source for slot in reached if (source := curve.source(slot)))
    for source in sorted(sources):
        quote = state.book.prices.latest.get(source)
        findings.require(
            f"price for {source}", quote.time if quote else None, hours, "its margins are left out"
        )
    if name not in state.risk_parameters and any(slot in own for slot in unmargined):
        findings.warn(f"missing risk parameter for {name}: its initial margin is left out")
    for other in sorted({slot.covering[0] for slot in unmargined if slot not in own}):
        findings.warn(
            f"missing price or risk parameter for {other}: cross-product netting with it is left out"
        )
    for lacking in sorted({lacking for slot in reached if (lacking := _lacking(state, slot))}):
        findings.warn(f"missing {lacking}: cross-period netting is left out")


def _lacking(state: IrgitState, slot: Slot) -> str | None:
    market, netting = market_of(slot.contract_type), state.netting.get(slot.contract_type)
    if market not in state.markets:
        return f"recognition parameter of the {market} market"
    if slot.group is None:
        return f"DAILY and SHORT limits of the {market} market"
    if netting is None or slot.group not in netting.intra_correlation:
        return f"correlation of {slot.contract_type} {slot.group}"
    return None
