"""A request's body, held to a size and a pace however it is sent."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import SEEK_END
from tempfile import SpooledTemporaryFile
from time import monotonic
from typing import IO

from anyio import CancelScope, move_on_after
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message, Receive, Scope

from kvart.domain.errors import InvalidError
from kvart.formats.archives import is_packed

SMALL_BYTES = 2**20
SLOWEST_BYTES_PER_SECOND = 2**13

_BYTES_IN_MEMORY = 2**16
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def declared_size(scope: Scope) -> int:
    """Return the Content-Length, or 0 if the request does not say."""
    declared = Headers(scope=scope).get("content-length", "")
    return int(declared.lstrip("0")[:18] or 0) if declared.isdecimal() else 0


class IncomingBody:
    """A request's body as it arrives. It can be set aside in `ahead` before a route reads it."""

    def __init__(self, scope: Scope, receive: Receive, limit: int, patience: float, ahead: IO[bytes]) -> None:
        self._receive = receive
        self._limit = limit
        self._patience = patience
        self._ahead = ahead
        self._received = 0
        self._waited = 0.0
        self._complete = self._held = False
        self._declared = declared_size(scope)
        self._check_size(self._declared)

    async def read_ahead(self) -> None:
        """Take in a small body before its request gets a turn, so that a slow sender holds up nobody."""
        if self._declared <= SMALL_BYTES:
            await self.hold(SMALL_BYTES)

    async def hold(self, most: int) -> None:
        """Set the body aside until it ends or has passed `most` bytes."""
        self._held = True
        self._ahead.seek(0, SEEK_END)
        while not self._complete and self._received <= most:
            message = await self._next()
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            try:
                self._ahead.write(message.get("body", b""))
                self._ahead.flush()
            except OSError:
                raise HTTPException(503, "the temporary folder has no room: try again", {"Retry-After": "5"}) from None

    def may_be_large(self) -> bool:
        """Return whether it is large, unfinished or packed. A few packed kilobytes can be the largest message."""
        self._ahead.seek(0)
        return not self._complete or self._received > SMALL_BYTES or is_packed(self._ahead.read(4))

    async def sender_has_left(self) -> bool:
        """Look without waiting. It can be told only once the whole body is in."""
        with CancelScope() as scope:
            scope.cancel()
            return self._complete and (await self._receive())["type"] == "http.disconnect"
        return False

    async def receive(self) -> Message:
        if self._held:
            self._held = False
            self._ahead.seek(0)
            return {"type": "http.request", "body": self._ahead.read(), "more_body": not self._complete}
        # After the body, a route listens only for the client's going away, which may take any time.
        return await (self._receive() if self._complete else self._next())

    async def _next(self) -> Message:
        credit = self._received / SLOWEST_BYTES_PER_SECOND - self._waited
        started = monotonic()
        with move_on_after(self._patience + min(credit, 0)):
            message = await self._receive()
            self._waited += monotonic() - started
            self._received += len(message.get("body", b""))
            self._complete = not message.get("more_body", False)
            self._check_size(self._received)
            return message
        raise HTTPException(
            408,
            f"the body came too slowly: send {SLOWEST_BYTES_PER_SECOND // 2**10} KiB a second or more, "
            f"with no pause of {self._patience:g} seconds",
            {"Connection": "close"},
        )

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise HTTPException(413, f"the body is larger than the limit of {self._limit // 2**20} MiB")


@contextmanager
def incoming_body(scope: Scope, receive: Receive, limit: int, patience: float) -> Iterator[IncomingBody]:
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as ahead:
        try:
            yield IncomingBody(scope, receive, limit, patience, ahead)
        finally:
            # Closing tries a failed write again.
            with suppress(OSError):
                ahead.close()


async def refuse_unstorable_text(request: Request) -> None:
    """Refuse JSON that spells characters which a database cannot take.

    This runs for every route, once its body is parsed.
    """
    if not (request.scope["path"].startswith("/v1") and request.scope["route"].body_field and await request.body()):
        return
    content = await request.json()
    if not isinstance(content, dict):
        return
    for name, field in content.items():
        if _holds_unstorable_text([name, field]):
            raise InvalidError(f"{ascii(name[:40])[1:-1]}: holds a NUL character or half of a surrogate pair")


def _holds_unstorable_text(parsed: object) -> bool:
    # No recursion, since the JSON may be nested as deeply as its parser allows.
    pending = [parsed]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            pending += [*value, *value.values()]
        elif isinstance(value, list):
            pending += value
        elif isinstance(value, str) and _UNSTORABLE.search(value):
            return True
    return False
