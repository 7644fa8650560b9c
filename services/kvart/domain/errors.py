"""Requests that kvart refuses. The message names the cause and is shown to whoever asked."""

from datetime import date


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


class MissingPriceError(ConflictError):
    """Something that pricing needs has not been loaded. The fields say what, so that a form can word it anew."""

    def __init__(
        self, message: str, *, what: str, when: date | str, zone: str | None = None, area: str | None = None
    ) -> None:
        super().__init__(message)
        # Such as "spot" or "consumption_fee". The forms have a term for each.
        self.what = what
        # An instant, a day, or a month as `YYYY-MM`.
        self.when = when
        # The bidding zone that lacks a price, or the area that lacks a zone.
        self.zone = zone
        self.area = area
