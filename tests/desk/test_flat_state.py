"""The stored state under steady trading at all four houses. benchmarks/memory.py runs longer, and traces."""

from benchmarks.memory import Trading


def test_a_further_week_adds_little_once_the_windows_are_full():
    """Ids and trades are kept for seven days, so state that was never dropped would grow by five sevenths."""
    trading = Trading()
    trading.trade_until(7)
    size, parts = trading.snapshot_bytes(), trading.parts()
    trading.trade_until(12)
    later = trading.parts()
    assert trading.snapshot_bytes() < 1.1 * size
    for name in ("admission", "engine.trades"):
        assert later[name] < 1.05 * parts[name], name
