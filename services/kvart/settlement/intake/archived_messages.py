"""Taking in the messages of a journal entry again, when the journal is replayed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from more_itertools import constrained_batches

from kvart.domain.calendar import instant_from_microseconds
from kvart.domain.facts import Message, Problem
from kvart.domain.facts.delivery import Delivery
from kvart.formats.edifact.small_utilts_fast import read_routine
from kvart.settlement.intake.pipeline import take_in
from kvart.settlement.intake.read.deliveries import read_delivery
from kvart.settlement.ledger.outcomes import ParsedMessage
from kvart.settlement.ledger.restatements import Restatement
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.ledger.views import THE_OPERATOR
from kvart.store.journal import Archived

_BYTES_READ_TOGETHER = 2**19


def replay_messages(
    transaction: Transaction,
    read: Sequence[ParsedMessage],
    restated: Sequence[Sequence[Any]] = (),
    due_to: Mapping[str, Sequence[str]] | None = None,
    came: int | None = None,
) -> None:
    """Take archived messages in as they were taken in the first time. The last three are stored arguments."""
    if came is not None:
        read = [replace(message, came=instant_from_microseconds(came)) for message in read]
    causes = {point: (sender, name) for point, (sender, name) in (due_to or {}).items()}
    take_in(transaction, read, THE_OPERATOR, restated=[Restatement(*one) for one in restated], due_to=causes)


def read_all_again(messages: Sequence[Archived], *, with_requests: bool, with_permissions: bool) -> list[ParsedMessage]:
    """As `read_again`, the small ones many at a time."""
    return [
        read_again(message, routine, with_requests=with_requests, with_permissions=with_permissions)
        for some in constrained_batches(messages, _BYTES_READ_TOGETHER, get_len=lambda one: len(one.body), strict=False)
        for message, routine in zip(some, read_routine([one.body for one in some]), strict=True)
    ]


def read_again(
    archived: Archived, routine: Message | None = None, *, with_requests: bool, with_permissions: bool = True
) -> ParsedMessage:
    """Read an archived message as it was read when it came."""
    delivery = Delivery(archived.body, archived.origin, archived.options, layouts=archived.layouts)
    if archived.rejected:
        return ParsedMessage(delivery, problems=[Problem("message", "rejected")], identities=archived.identities)
    message = read_delivery(delivery, routine)
    read = [document for document in message.documents if with_permissions or not document.is_about_permissions]
    # An erasure has changed what it says, but not which documents these are. It listed those that its release read.
    listed = message.documents if len(archived.identities) == len(message.documents) else read
    for document, (name, digest) in zip(listed, archived.identities, strict=False):
        document.id, document.digest = name, bytes.fromhex(digest)
    documents = [document for document in read if with_requests or not document.requests]
    return replace(message, documents=documents, identities=archived.identities)
