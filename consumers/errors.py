"""What can go wrong in the service, by what the caller should do about it."""


class ServiceError(Exception):
    """The service cannot do what was asked. The message is for the user and names the remedy."""


class LogGapError(ServiceError):
    """Records that are still needed have left the log. Going on would give wrong figures."""


class LogUnavailableError(ServiceError):
    """The log did not answer. A commit may or may not have happened, so recover from the log."""


class FencedError(ServiceError):
    """A later owner has taken over this sequencer or shard; this one may write nothing more."""
