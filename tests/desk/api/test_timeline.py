from datetime import timedelta
from decimal import Decimal

from desk.replica.timeline import MAX_POINTS, Timeline
from schemas.outputs import MarginUpdate
from tests.consumers.support import OPENING


def test_thinning_bounds_the_points_and_keeps_the_peak_to_the_cent():
    peak, timeline = Decimal("123456789012345678901234567890.01"), Timeline(timedelta(hours=26))
    published = {OPENING + timedelta(seconds=n): peak if n == 777 else Decimal(n % 50) for n in range(5000)}
    timeline.record(
        MarginUpdate.model_construct(account="A", time=time, requirement=amount, collateral=Decimal(1))
        for time, amount in published.items()
    )
    kept = {time: amount for time, amount, _ in timeline.points("A", OPENING)}
    assert len(kept) <= MAX_POINTS
    assert kept.items() <= published.items()
    assert (max(kept.values()), max(kept)) == (peak, max(published))
