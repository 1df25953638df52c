"""All shards' replicas as one book of accounts."""

from datetime import datetime

from consumers.log import Log
from consumers.settings import Settings
from desk.replica.following import Following
from desk.replica.letters import Letters
from desk.replica.shard import ShardReplica, View
from schemas.outputs import MarginCall
from schemas.risk_model import StressScenario


class Book:
    """Follows the log from the moment it is created. Shards advance independently."""

    def __init__(self, log: Log, settings: Settings) -> None:
        self.log = log
        self.shards = [ShardReplica(log, shard, settings) for shard in range(settings.shards)]
        self.letters = Letters(log)
        self.parts: list[Following] = [*self.shards, self.letters]
        for part in self.parts:
            part.thread.start()

    @property
    def is_loaded(self) -> bool:
        return all(shard.is_loaded for shard in self.shards)

    def views(self) -> list[View]:
        return [shard.view for shard in self.shards]

    def shard_of(self, account: str) -> ShardReplica | None:
        return next((shard for shard in self.shards if account in shard.view.margins), None)

    def stress_scenarios(self) -> dict[str, StressScenario]:
        """Those that any shard has, by name."""
        return {name: scenario for view in self.views() for name, scenario in view.stresses.items()}

    def calls(self, *, with_closed: bool) -> list[tuple[MarginCall, datetime | None]]:
        """The latest step of each call with its shard's time: open ones by due time, then the newest."""
        found: list[tuple[MarginCall, datetime | None]] = []
        for shard in self.shards:
            view = shard.view
            found += [(call, view.time) for call in view.open_calls.values()]
            if with_closed and view.time:
                steps = shard.timeline.call_steps(view.time - shard.past.window)
                closed = {step.call_id: step for step in steps if not step.open}
                for call in view.open_calls.values():
                    closed.pop(call.call_id, None)  # the timeline can be a record ahead of the view
                found += [(call, view.time) for call in closed.values()]
        return sorted(found, key=lambda pair: _urgency(pair[0]))

    def close(self) -> None:
        for part in self.parts:
            part.stopping.set()
        for shard in self.shards:
            shard.join()
        self.letters.thread.join()


def _urgency(call: MarginCall) -> tuple[bool, float, str]:
    return not call.open, call.due.timestamp() if call.open else -call.time.timestamp(), call.call_id
