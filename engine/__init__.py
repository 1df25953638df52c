"""The margin state machine: events in, outputs out, with no clock and no I/O of its own.

The names are imported when one is first used, so that a part such as `engine.span` loads without the rest.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.admission import Admission
    from engine.attribution import Attribution, attribute
    from engine.batch import Batch, Entry
    from engine.directory import Directory
    from engine.figure import Figure
    from engine.houses import warm_up
    from engine.machine import Engine
    from engine.replay import Replay, replay
    from engine.storage import UnreadableState
    from engine.var.stress import Stressed, stress
    from engine.what_if import WhatIf, what_if

__all__ = [
    "Admission",
    "Attribution",
    "Batch",
    "Directory",
    "Engine",
    "Entry",
    "Figure",
    "Replay",
    "Stressed",
    "UnreadableState",
    "WhatIf",
    "attribute",
    "replay",
    "stress",
    "warm_up",
    "what_if",
]

_HOMES = {
    "Admission": "engine.admission",
    "Attribution": "engine.attribution",
    "Batch": "engine.batch",
    "Directory": "engine.directory",
    "Engine": "engine.machine",
    "Entry": "engine.batch",
    "Figure": "engine.figure",
    "Replay": "engine.replay",
    "Stressed": "engine.var.stress",
    "UnreadableState": "engine.storage",
    "WhatIf": "engine.what_if",
    "attribute": "engine.attribution",
    "replay": "engine.replay",
    "stress": "engine.var.stress",
    "warm_up": "engine.houses",
    "what_if": "engine.what_if",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        # All at once: whoever warms up counts on the machine's own kernels being loaded too.
        vars(self).update({each: getattr(import_module(home), each) for each, home in _HOMES.items()})
        return vars(self)[name]

    def __setattr__(self, name: str, value: object) -> None:
        """Importing the module `engine.replay` or `engine.what_if` must not hide the function so named."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *_HOMES})


sys.modules[__name__].__class__ = _Package
