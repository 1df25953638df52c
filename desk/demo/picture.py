"""What the demo shows at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from schemas.outputs import MarginCall, MarginUpdate, Settlement


@dataclass(frozen=True)
class Picture:
    """Everything but `time` and `events_sent` is read back from the service.

    `call_history` is oldest first; `settlements` are those of the latest close.
    """

    time: datetime
    events_sent: int
    accounts: Sequence[MarginUpdate]
    open_calls: Sequence[MarginCall]
    call_history: Sequence[MarginCall]
    settlements: Sequence[Settlement]
