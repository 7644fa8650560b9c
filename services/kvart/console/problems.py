"""A refusal, as a status and a sentence for a person."""

from pydantic import ValidationError

from kvart.domain.errors import ConflictError, ForbiddenError, NotFoundError, RefusalError

REFUSALS = (RefusalError, ValidationError)

_STATUSES = {NotFoundError: 404, ForbiddenError: 403, ConflictError: 409}


def status_of(error: Exception) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)


def reason_of(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    first = error.errors()[0]
    return ": ".join([*map(str, first["loc"][:1]), first["msg"].removeprefix("Value error, ")])
