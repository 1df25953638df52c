"""Nasdaq Clearing's SPAN for commodity derivatives."""

from engine.nasdaq.house import Nasdaq

HOUSE = Nasdaq
