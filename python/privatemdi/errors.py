class PrivateMdiError(Exception):
    """A refusal or a failed call. Test `code`; the message is for people.

    `role` is the member that refused or did not answer, and `retry_after` is in seconds.
    """

    def __init__(self, code: str, message: str, role: str | None = None, retry_after: float | None = None) -> None:
        super().__init__(code, message, role, retry_after)
        self.code = code
        self.message = message
        self.role = role
        self.retry_after = retry_after

    def __str__(self) -> str:
        return self.message


def unknown(what: str, found: object) -> PrivateMdiError:
    """A model that this release would get wrong."""
    return PrivateMdiError("unknown-version", f"the model has {what} {found!r}, which needs a newer client")
