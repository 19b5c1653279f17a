"""The server's errors and warnings in Python's terms."""


class CutplaneError(Exception):
    """The base of this package's errors."""


class UnavailableError(CutplaneError):
    """The server could not be reached, or stayed busy, for as long as the client retried."""


class RefusedError(CutplaneError):
    """The server refused a request, which changed nothing.

    `status` is the HTTP status, `code` a stable name for the fault, `detail` its cause and mend, and `field` a JSON
    pointer into the request, or None.
    """

    def __init__(self, status: int, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(status, code, detail, field)
        self.status = status
        self.code = code
        self.detail = detail
        self.field = field

    def __str__(self) -> str:
        place = f" at {self.field}" if self.field else ""
        return f"{self.detail} [{self.status} {self.code}{place}]"


class CutplaneWarning(UserWarning):
    """The server saw something wrong in the oracle's answers. `code` is a stable name for its kind."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} [{self.code}]"
