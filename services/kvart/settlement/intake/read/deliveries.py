"""Reading what is delivered, and gathering it into batches that can share a commit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from kvart.domain.facts import Document, Message, Problem, UnreadableMessageError
from kvart.domain.facts.delivery import Delivery
from kvart.formats.edifact.small_utilts_fast import read_routine
from kvart.formats.reading import read_message
from kvart.settlement.ledger.submission import key_of
from kvart.store import journal

_BYTES_READ_TOGETHER = 2**19
_BYTES_PER_COMMIT = 16 * 2**20
_BYTES_PER_VALUE = 8
_MESSAGES_PER_COMMIT = 4000


@dataclass(frozen=True, slots=True)
class ParsedMessage:
    delivery: Delivery
    format: str | None = None
    sender: str | None = None
    id: str | None = None
    documents: Sequence[Document] = ()
    problems: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()
    envelope: object = None
    identities: Sequence[Sequence[str]] = ()


def read_all(deliveries: Iterable[Delivery]) -> Iterator[ParsedMessage]:
    """Small messages are read many at a time."""
    held: list[Delivery] = []
    size = 0
    for delivery in deliveries:
        held.append(delivery)
        size += len(delivery.body)
        if size >= _BYTES_READ_TOGETHER:
            yield from map(read_delivery, held, read_routine([each.body for each in held]))
            held, size = [], 0
    yield from map(read_delivery, held, read_routine([each.body for each in held]))


def read_delivery(delivery: Delivery, routine: Message | None = None) -> ParsedMessage:
    if delivery.fault:
        return ParsedMessage(delivery, problems=[delivery.fault])
    try:
        message = routine or read_message(delivery.body, delivery.options)
    except UnreadableMessageError as error:
        return ParsedMessage(
            delivery, error.format, error.sender, error.id, problems=error.problems, envelope=error.envelope
        )
    sender, name = (message.documents[0].sender, message.documents[0].id) if message.documents else (None, None)
    return ParsedMessage(
        delivery, message.format, sender, name, message.documents, message.problems, message.warnings, message.envelope
    )


def batches(reads: Iterable[ParsedMessage]) -> Iterator[list[ParsedMessage]]:
    batch: list[ParsedMessage] = []
    keys: set[journal.DocumentKey] = set()
    size = 0
    for read in reads:
        own_keys = set(map(key_of, read.documents))
        # A compressed message is small, but what has been read from it is not.
        weight = max(len(read.delivery.body), _BYTES_PER_VALUE * sum(each.value_count for each in read.documents))
        size += weight
        # Whether a message is a repeat depends on what became of the first, so the two do not share a commit.
        if batch and (size > _BYTES_PER_COMMIT or len(batch) == _MESSAGES_PER_COMMIT or not keys.isdisjoint(own_keys)):
            yield batch
            batch, keys, size = [], set(), weight
        batch.append(read)
        keys |= own_keys
    if batch:
        yield batch
