"""The margin state machine: events in, outputs out, with no clock and no I/O of its own."""

from engine.admission import Admission
from engine.batch import Batch, Entry
from engine.directory import Directory
from engine.figure import Figure
from engine.houses import warm_up
from engine.machine import Engine
from engine.replay import Replay, replay
from engine.storage import UnreadableState

__all__ = [
    "Admission",
    "Batch",
    "Directory",
    "Engine",
    "Entry",
    "Figure",
    "Replay",
    "UnreadableState",
    "replay",
    "warm_up",
]
