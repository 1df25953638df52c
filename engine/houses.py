"""Finds the houses: the package `engine.NAME` names its class `HOUSE`, and is imported when first needed."""

import importlib
from functools import cache

from engine.house import House
from schemas.catalog import EVENT_MODELS

HOUSE_NAMES = tuple(sorted(house for kind, house in EVENT_MODELS if kind == "instrument" and house))


@cache
def house_type(name: str) -> type[House]:
    found: type[House] = importlib.import_module(f"engine.{name}").HOUSE
    return found


def warm_up() -> None:
    """Compiles every house's kernels, or loads them from the cache, so that no event has to wait for that."""
    for name in HOUSE_NAMES:
        house_type(name)
