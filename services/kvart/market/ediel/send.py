"""Sending Ediel. A message's row and its entry in the outbox commit with the change that caused it."""

import secrets
from base64 import b32encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kvart.domain.calendar import BEGINNING, FOREVER, microseconds_of
from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period
from kvart.formats.edifact.utilts_writing import MOST_BYTES, MOST_TRANSACTIONS, UtiltsForm, write_utilts
from kvart.formats.edifact.writing import Letterhead
from kvart.market.ediel.queries import outbound
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.transaction import Mode, Transaction

# The envelope, the header and 999 IDE segments fit in what is left.
_TRANSACTION_BYTES = MOST_BYTES - 30_000


class SendResult(NamedTuple):
    """How many messages a report came to, and who is not known well enough to be sent theirs."""

    messages: int
    lacking: list[str]

    def plus(self, other: "SendResult") -> "SendResult":
        return SendResult(self.messages + other.messages, sorted({*self.lacking, *other.lacking}))


@dataclass(frozen=True, slots=True)
class OutgoingInterchange:
    head: Letterhead
    # As the list shows them, such as `PRODAT Z04` and `final shares`.
    type: str
    subject: str
    body: bytes
    # The answer is positive once this many transactions, or points of a PRODAT, have been accepted.
    transactions: int = 1
    area: str | None = None
    period: Period | None = None
    awaits_answer: bool = True


def letterhead(transaction: Transaction, sender: str, recipient: str) -> Letterhead:
    """The id is 70 random bits. It is also the interchange's reference, so any answer can be matched by it."""
    id = b32encode(secrets.token_bytes(10)).decode()[:14]
    return Letterhead(sender=sender, recipient=recipient, id=id, created=transaction.now)


def send(
    transaction: Transaction,
    letters: Sequence[OutgoingInterchange],
    topic: str = outbox.OUTBOUND,
    key: str | None = None,
) -> None:
    """Playing the journal again sends nothing."""
    if transaction.mode is Mode.REPLAY:
        return
    rows = [(row_of(letter), letter.body) for letter in letters]
    outbound.add(transaction.connection, rows)
    # One key per recipient keeps a correction behind what it corrects.
    outbox.add(transaction, topic, [(key or letter.head.recipient, letter.body) for letter in letters])


def row_of(letter: OutgoingInterchange) -> outbound.Sent:
    head = letter.head
    start, stop = letter.period or (None, None)
    return outbound.Sent(
        id=head.id,
        type=letter.type,
        sender=head.sender,
        recipient=head.recipient,
        subject=letter.subject,
        area=letter.area,
        start=start,
        stop=stop,
        created=microseconds_of(head.created),
        transactions=letter.transactions,
        verdict="awaited" if letter.awaits_answer else "not_asked",
    )


@dataclass(slots=True)
class _Draft:
    head: Letterhead
    transactions: list[Sequence[str]] = field(default_factory=list)
    size: int = 0
    start: Quarter = FOREVER
    stop: Quarter = BEGINNING


class Mailing:
    """Gathers one report's UTILTS transactions into as few messages as the guide's limits allow."""

    def __init__(self, transaction: Transaction, area: str, subject: str, sender: str) -> None:
        self._transaction, self._area, self._subject, self._sender = transaction, area, subject, sender
        self._drafts: dict[tuple[str, UtiltsForm], _Draft] = {}
        self._count = 0

    def add(self, recipient: str, form: UtiltsForm, segments: Sequence[str], start: Quarter, stop: Quarter) -> str:
        """Return the id of the message that the transaction goes in."""
        size = sum(map(len, segments))
        draft = self._drafts.get((recipient, form))
        if draft and (len(draft.transactions) == MOST_TRANSACTIONS or draft.size + size > _TRANSACTION_BYTES):
            self._send([(recipient, form)])
            draft = None
        if draft is None:
            draft = self._drafts[recipient, form] = _Draft(letterhead(self._transaction, self._sender, recipient))
        draft.transactions.append(segments)
        draft.size, draft.start, draft.stop = draft.size + size, min(draft.start, start), max(draft.stop, stop)
        return draft.head.id

    def finish(self) -> int:
        """Send what is left, and return the number of messages in all."""
        self._send(sorted(self._drafts))
        return self._count

    def _send(self, addresses: Sequence[tuple[str, UtiltsForm]]) -> None:
        letters = []
        for recipient, form in addresses:
            draft = self._drafts.pop((recipient, form))
            body = write_utilts(draft.head, form, draft.transactions)
            about = len(draft.transactions), self._area, (draft.start, draft.stop)
            letters.append(OutgoingInterchange(draft.head, f"UTILTS {form.type}", self._subject, body, *about))
        send(self._transaction, letters)
        self._count += len(letters)
