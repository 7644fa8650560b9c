"""Uvicorn's HTTP/1.1 with the deadlines that it lacks: left alone, it waits for a client for ever."""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

# A program may work through a download as it reads it, so reading gets longer than sending.
_READING_TIMES_LONGER = 5


def protocol_with_deadlines(patience: float) -> type[asyncio.Protocol]:
    class Protocol(H11Protocol):
        _idle: asyncio.TimerHandle | None = None
        _unread: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            # So that any byte which the client leaves unread starts the clock.
            transport.set_write_buffer_limits(0)
            self._expect_a_request()

        def on_response_complete(self) -> None:
            # This also ends a refused body that goes on and on, after time enough to read the refusal.
            self._expect_a_request()
            super().on_response_complete()

        def pause_writing(self) -> None:
            super().pause_writing()
            self._unread = self.loop.call_later(patience * _READING_TIMES_LONGER, self.transport.abort)

        def resume_writing(self) -> None:
            super().resume_writing()
            _cancel(self._unread)

        def connection_lost(self, exc: Exception | None) -> None:
            _cancel(self._idle)
            _cancel(self._unread)
            super().connection_lost(exc)

        def _expect_a_request(self) -> None:
            _cancel(self._idle)
            self._idle = self.loop.call_later(patience, self._close_unless_answering)

        def _close_unless_answering(self) -> None:
            if self.cycle is None or self.cycle.response_complete:
                self.transport.close()

    return Protocol


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer:
        timer.cancel()
