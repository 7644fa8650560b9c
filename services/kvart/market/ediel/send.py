"""Sending Ediel. A message's row and its entry in the outbox commit with the change that caused it."""

import secrets
from base64 import b32encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kvart.domain.calendar import BEGINNING, FOREVER, microseconds_of
from kvart.domain.integers import Quarter
from kvart.domain.routes import Family, Route
from kvart.domain.timelines import Period
from kvart.formats.edifact.utilts_draft import PackedUtilts, UtiltsDraft, sized_rows
from kvart.formats.edifact.utilts_writing import PointRows, UtiltsForm, Values
from kvart.formats.edifact.writing import Letterhead
from kvart.market.ediel.disclosed import note_sent
from kvart.market.ediel.field_faults import first_answers
from kvart.market.ediel.queries import outbound
from kvart.market.ediel.queueing import Queued, queue
from kvart.settlement.ledger.transaction import Mode, Transaction

# Full messages wait to be stored together. Each holds about half a megabyte meanwhile.
_STORED_AT_ONCE = 32


class SendResult(NamedTuple):
    """How many messages a report came to, and who is not known well enough to be sent theirs."""

    messages: int
    lacking: list[str]

    def plus(self, other: "SendResult") -> "SendResult":
        return SendResult(self.messages + other.messages, sorted({*self.lacking, *other.lacking}))


@dataclass(frozen=True, slots=True)
class OutgoingInterchange:
    """A written interchange, with what the list of sent messages is to say about it."""

    head: Letterhead
    # As the list shows them, such as `PRODAT Z04` and `final shares`.
    type: str
    subject: str
    body: bytes | PackedUtilts
    # The answer is positive once this many transactions, or points of a PRODAT, have been accepted.
    transactions: int = 1
    area: str | None = None
    period: Period | None = None
    awaits_answer: bool = True
    # Its key in the outbox, if that is not its recipient.
    key: str | None = None

    @property
    def opening(self) -> bytes:
        """Bytes that begin as the message does, and so tell its form."""
        return b"UNA" if isinstance(self.body, PackedUtilts) else self.body


def _new_id() -> str:
    """Return 70 random bits. They are also the interchange's reference, so any answer can be matched by them."""
    return b32encode(secrets.token_bytes(10)).decode()[:14]


def letterhead(
    transaction: Transaction, sender: str, recipient: str, family: Family = "PRODAT", id: str | None = None
) -> Letterhead:
    """Return the head of a new message, whose envelope follows the two parties' routes."""
    routes = transaction.routes
    return Letterhead(
        sender=sender,
        recipient=recipient,
        id=id or _new_id(),
        created=transaction.now,
        route=(
            _in_envelope(sender, routes.route(sender, family)),
            _in_envelope(recipient, routes.route(recipient, family)),
        ),
        is_test=transaction.settings.ediel_test,
    )


def _in_envelope(party: str, route: Route | None) -> tuple[str, ...]:
    """Return how UNB names a party: by its agent, if it has one, and with its sub-address."""
    return (route.interchange_id or party, "ZZ", route.sub_address or "") if route else (party, "ZZ")


def send(
    transaction: Transaction,
    interchanges: Sequence[OutgoingInterchange],
    topic: str | None = None,
    key: str | None = None,
) -> None:
    """Store messages, and queue them as `forms.py` says. Playing the journal again sends nothing."""
    if transaction.mode is Mode.REPLAY:
        return
    rows = [(row_of(interchange), interchange.body) for interchange in interchanges]
    outbound.add(transaction.connection, rows, in_shadow=transaction.settings.shadow)
    note_sent(transaction, rows)
    # One key per recipient keeps a correction behind what it corrects.
    messages = [
        Queued(each.head.id, each.head.recipient, each.opening, key or each.key or each.head.recipient)
        for each in interchanges
    ]
    queue(transaction, messages, topic)


def row_of(interchange: OutgoingInterchange) -> outbound.Sent:
    """Return what is stored of an interchange besides its body."""
    head = interchange.head
    start, stop = interchange.period or (None, None)
    return outbound.Sent(
        id=head.id,
        type=interchange.type,
        sender=head.sender,
        recipient=head.recipient,
        subject=interchange.subject,
        area=interchange.area,
        start=start,
        stop=stop,
        created=microseconds_of(head.created),
        transactions=interchange.transactions,
        verdict="awaited" if interchange.awaits_answer else "not_asked",
        answers=first_answers(interchange.body),
    )


@dataclass(slots=True)
class _OpenMessage:
    """A UTILTS message that can take more transactions."""

    recipient: str
    draft: UtiltsDraft
    id: str = field(default_factory=_new_id)
    start: Quarter = FOREVER
    stop: Quarter = BEGINNING

    def cover(self, start: Quarter, stop: Quarter) -> None:
        self.start, self.stop = min(self.start, start), max(self.stop, stop)


class Mailing:
    """Gathers one report's UTILTS transactions into as few messages as the guide's limits allow."""

    def __init__(self, transaction: Transaction, area: str, subject: str, sender: str) -> None:
        self._transaction = transaction
        self._area = area
        self._subject = subject
        self._sender = sender
        self._open: dict[tuple[str, UtiltsForm], _OpenMessage] = {}
        self._closed: list[_OpenMessage] = []
        self._count = 0

    def add_points(self, recipient: str, form: UtiltsForm, rows: PointRows, start: Quarter, stop: Quarter) -> None:
        """Add many points' transactions about one period."""
        if not rows.points:
            return
        values, first = sized_rows(rows.micro_kwh, rows.quality), 0
        if not len(rows.points) == len(rows.headings) == len(values.sizes):
            raise ValueError("each point needs one heading and one row of values")
        while True:
            message = self._message(recipient, form)
            left = message.draft.take_points(rows, values, first, start, stop)
            if left > first:
                message.cover(start, stop)
            if left == len(rows.points):
                return
            self._close(recipient, form)
            first = left

    def add(
        self,
        recipient: str,
        form: UtiltsForm,
        segments: Sequence[str],
        start: Quarter,
        stop: Quarter,
        values: Values | None = None,
    ) -> str:
        """Add a transaction about a period, and return the id of the message that it goes in."""
        row = sized_rows(values.micro_kwh[None], values.quality[None], values.first_number) if values else None
        while not (message := self._message(recipient, form)).draft.take(segments, row):
            self._close(recipient, form)
        message.cover(start, stop)
        return message.id

    def finish(self) -> int:
        """Send what is left, and return the number of messages in all."""
        for recipient, form in sorted(self._open):
            self._close(recipient, form)
        self._send_closed()
        return self._count

    def _message(self, recipient: str, form: UtiltsForm) -> _OpenMessage:
        if (recipient, form) not in self._open:
            self._open[recipient, form] = _OpenMessage(recipient, UtiltsDraft(form))
        return self._open[recipient, form]

    def _close(self, recipient: str, form: UtiltsForm) -> None:
        self._closed.append(self._open.pop((recipient, form)))
        if len(self._closed) == _STORED_AT_ONCE:
            self._send_closed()

    def _send_closed(self) -> None:
        messages, self._closed = self._closed, []
        if messages:
            self._transaction.routes.read([self._sender, *(message.recipient for message in messages)])
            send(self._transaction, [self._interchange(message) for message in messages])
            self._count += len(messages)

    def _interchange(self, message: _OpenMessage) -> OutgoingInterchange:
        head = letterhead(self._transaction, self._sender, message.recipient, "UTILTS", message.id)
        return OutgoingInterchange(
            head=head,
            type=f"UTILTS {message.draft.form.type}",
            subject=self._subject,
            body=message.draft.finished(head),
            transactions=len(message.draft),
            area=self._area,
            period=(message.start, message.stop),
        )
