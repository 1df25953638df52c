"""Standard SPAN on a clearing house's own parameter file.

    model = SpanModel(parameters)                 # ValueError if the parameters cannot be margined
    contract = model.find("DEBM", "FUT", "202603")  # SpanError if unmatched or ambiguous
    margins = model.margin(accounts, contracts, quantities, "EUR")
    figure = model.explain({contract: 5}, "EUR")

`find(product, pf_type, period, option_type=None, strike=None, exchange=None, underlying_period=None)` takes
text, and a `Decimal` strike. `margin` takes one entry for each position in three `int64` arrays, in any order,
with accounts numbered from 0. It returns `Margins`, whose `span_risk`, `net_option_value` (long is positive) and
`requirement` are arrays of cents by account. `model.currencies(contracts)` lists the currencies that those
contracts are margined in. `SpanError` is a `ValueError`.
"""

from engine.span.model import Margins, SpanModel
from engine.span.tables import SpanError

__all__ = ["Margins", "SpanError", "SpanModel"]
