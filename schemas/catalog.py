"""Every event model, by the fields that select it."""

import importlib
import pkgutil
from collections.abc import Iterator

from schemas import houses, parameter_sets, policies, risk_model
from schemas.events import Event

#: The second field that selects the model, for types that have several.
SELECTORS = {"instrument": "house", "parameters": "name"}


def _descendants(model: type[Event]) -> Iterator[type[Event]]:
    for child in model.__subclasses__():
        yield child
        yield from _descendants(child)


def _catalog() -> dict[tuple[str, str | None], type[Event]]:
    for module in pkgutil.iter_modules(houses.__path__, f"{houses.__name__}."):
        importlib.import_module(module.name)
    found: dict[tuple[str, str | None], type[Event]] = {}
    for model in _descendants(Event):
        kind = model.model_fields["type"].default
        if not isinstance(kind, str):
            continue
        if kind not in SELECTORS:
            found[kind, None] = model
        elif isinstance(variant := model.model_fields[SELECTORS[kind]].default, str):
            found[kind, variant] = model
    return found


EVENT_MODELS = _catalog()

__all__ = ["EVENT_MODELS", "SELECTORS", "parameter_sets", "policies", "risk_model"]
