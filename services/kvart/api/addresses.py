"""Reading a request's address, alike for every route: ids may hold a slash, and no parameter is passed over."""

from urllib.parse import unquote

from fastapi import Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from starlette.types import Scope

from kvart.domain.errors import InvalidError

_MOST_NAMED = 10


def path_to_route_by(scope: Scope) -> str:
    """Return the path with `%2F` and `%25` still escaped. The server makes `%2F` a slash, which splits an id in two."""
    raw = scope.get("raw_path")
    segments = map(unquote, raw.decode("latin-1").split("/")) if raw else scope["path"].split("/")
    return "/".join(segment.replace("%", "%25").replace("/", "%2F") for segment in segments)


async def read_address(request: Request) -> None:
    """Unescape the path's ids, and refuse a query parameter that the route does not take.

    This runs when the route is known, and before its parameters are read.
    """
    request.scope["path_params"] = {
        name: unquote(value) if isinstance(value, str) else value for name, value in request.path_params.items()
    }
    if request.query_params and request.scope["path"].startswith("/v1"):
        fields = get_flat_params(request.scope["route"].dependant)
        # The fields of a model that stands for the query are not marked as part of it.
        known = [field.alias for field in fields if getattr(field.field_info, "in_", Query.in_) == Query.in_]
        if unknown := [repr(name[:40]) for name in request.query_params if name not in known]:
            raise InvalidError(
                f"unknown query parameter {', '.join(unknown[:_MOST_NAMED])}: "
                f"this route takes {', '.join(dict.fromkeys(known)) or 'none'}"
            )
