"""Why input is refused."""


class InvalidEvent(ValueError):
    """An event that cannot be applied. Whoever raises it has changed nothing."""

    def __init__(self, field: str | None, cause: str) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.field = field
        self.cause = cause
