"""What every request passes before a route sees it, so that no route can forget its guard."""

from time import perf_counter
from urllib.parse import unquote_to_bytes

from fastapi import Response
from prometheus_client import Counter, Histogram
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kvart.api.addresses import path_to_route_by
from kvart.api.problems import DATABASE_FAILURES, database_unavailable, problem
from kvart.domain.limits import MESSAGE_BYTES
from kvart.settlement.ledger import Ledger
from kvart.settlement.tokens import authenticate

MESSAGES_PATH = "/v1/messages"
REQUEST_BYTES = 2**20

REQUEST_SECONDS = Histogram(
    "kvart_http_request_seconds",
    "Time to answer an HTTP request",
    ["route", "status"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
)
# The histogram's series appear with their first request, which an alert would miss. These start at zero.
RESPONSES = Counter("kvart_http_responses", "HTTP responses, by the first digit of their status", ["status"])
for digit in "2345":
    RESPONSES.labels(f"{digit}xx")


class Gate:
    def __init__(self, app: ASGIApp, ledger: Ledger) -> None:
        self._app, self._ledger = app, ledger

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        scope["path"] = path_to_route_by(scope)
        started, status, received = perf_counter(), 500, 0
        limit = MESSAGE_BYTES if scope["path"] == MESSAGES_PATH else REQUEST_BYTES

        async def limited() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        async def observed(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            await (await self._refusal(scope, limit) or self._app)(scope, limited, observed)
        finally:
            # The route's pattern, since its path names points and parties.
            route = getattr(scope.get("route"), "path", "none")
            REQUEST_SECONDS.labels(route, status).observe(perf_counter() - started)
            RESPONSES.labels(f"{status // 100}xx").inc()

    async def _refusal(self, scope: Scope, limit: int) -> Response | None:
        headers = Headers(scope=scope)
        if scope["path"].startswith("/v1"):
            scheme, _, token = headers.get("authorization", "").partition(" ")
            challenge = {"WWW-Authenticate": "Bearer"}
            if scheme.lower() != "bearer" or not token.strip():
                return problem(401, "send `Authorization: Bearer TOKEN`; `kvart token create` makes one", challenge)
            try:
                caller = await run_in_threadpool(authenticate, self._ledger, token.strip())
            except DATABASE_FAILURES as error:
                return database_unavailable(error)
            if caller is None:
                return problem(401, "the token is unknown, revoked or expired", challenge)
            scope["state"] = {**scope.get("state", {}), "caller": caller}
            # curl calls a body a form unless told otherwise. No cookie opens these routes, so that is safe to ignore.
            MutableHeaders(scope=scope)["content-type"] = "application/json"
        declared = headers.get("content-length", "")
        if declared.isdecimal() and (len(declared) > 18 or int(declared) > limit):
            return problem(413, _too_large(limit))
        if "\0" in scope["path"] or b"\0" in unquote_to_bytes(scope["query_string"]):
            return problem(422, "the address holds a NUL character")
        return None


def _too_large(limit: int) -> str:
    return f"the body is larger than the limit of {limit // 2**20} MiB"
