class InstrumentError(Exception):
    """No reading could be taken. The message gives the cause; `raw` holds what was received.

    A `Message` is shown in the reader's language. A plain string is shown as it is.
    """

    def __init__(self, message: str, raw: bytes = b"") -> None:
        super().__init__(message)
        self.raw = raw


class NoReply(InstrumentError):
    """No complete reply came in time."""


class NoNewResult(InstrumentError):
    """The instrument works, but has measured nothing since it was last read."""
