"""The margin state machine: events in, outputs out, with no clock and no I/O of its own."""

from engine.admission import Admission
from engine.attribution import Attribution, attribute
from engine.batch import Batch, Entry
from engine.directory import Directory
from engine.figure import Figure
from engine.houses import warm_up
from engine.machine import Engine
from engine.replay import Replay, replay
from engine.storage import UnreadableState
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
    "UnreadableState",
    "WhatIf",
    "attribute",
    "replay",
    "warm_up",
    "what_if",
]
