"""Deciding what to post to one receiver, and when."""

import heapq
import random
import time
from collections.abc import Iterable
from concurrent.futures import Future

from consumers.delivery.outbox import Attempt, Backlog
from consumers.delivery.poster import Poster
from consumers.webhook_settings import WebhookSettings


def backoff_seconds(webhook: WebhookSettings, failures: int) -> float:
    """Doubles with each failure up to the maximum; jitter then takes off up to a half."""
    longest = min(webhook.backoff_seconds * 2.0 ** min(failures - 1, 64), webhook.max_backoff_seconds)
    return random.uniform(longest / 2, longest)


class Courier:
    """Posts the first parcel of each account's line, and never two of one account at once."""

    def __init__(self, webhook: WebhookSettings, backlog: Backlog) -> None:
        self._webhook = webhook
        self._backlog = backlog
        self._poster = Poster(webhook)
        self._due: dict[str, float] = {}  # by account, on the monotonic clock
        self._agenda: list[tuple[float, str]] = []  # a heap, which may hold times that `_due` has replaced
        self.posts: dict[str, Future[Attempt]] = {}  # by account
        self.hurry(backlog.lines)

    def hurry(self, accounts: Iterable[str]) -> None:
        """Make these accounts due now, whatever their backoff."""
        for account in accounts:
            self._schedule(account, 0)

    def notice(self, account: str) -> None:
        """The account has a new parcel. One that is backing off goes on waiting."""
        if account not in self._due:
            self._schedule(account, 0)

    def start_posts(self) -> None:
        now = time.monotonic()
        while self._agenda and self._agenda[0][0] <= now and len(self.posts) < self._webhook.concurrency:
            due, account = heapq.heappop(self._agenda)
            if self._due.get(account) != due:
                continue
            del self._due[account]
            if line := self._backlog.lines.get(account):
                self.posts[account] = self._poster.post(line[0])

    def finished(self) -> dict[str, Attempt]:
        """The posts that have ended, by account. Each holds its line until `release`."""
        return {account: post.result() for account, post in self.posts.items() if post.done()}

    def release(self, account: str) -> None:
        """The account's attempt is in the log and the backlog, so its line may move on."""
        attempt = self.posts.pop(account).result()
        failed = self._backlog.parcels.get(attempt.source)
        self._schedule(account, backoff_seconds(self._webhook, failed.attempts) if failed else 0)

    def close(self) -> None:
        self._poster.close()

    def _schedule(self, account: str, seconds: float) -> None:
        if account in self._backlog.lines and account not in self.posts:
            self._due[account] = due = time.monotonic() + seconds
            heapq.heappush(self._agenda, (due, account))
