"""Requests that kvart refuses. The message names the cause and is shown to whoever asked."""


class RefusalError(Exception):
    """A request that kvart will not carry out. Raise one of its kinds."""


class InvalidError(RefusalError):
    """The request makes no sense, whatever the ledger holds."""


class NotFoundError(RefusalError):
    """There is no such thing, or none that concerns the caller."""


class ForbiddenError(RefusalError):
    """The step is someone else's to take."""


class ConflictError(RefusalError):
    """The ledger is not in a state that allows it."""
