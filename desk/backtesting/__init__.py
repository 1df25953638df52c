"""A backtest as a JSON document, as text and as a page."""
