"""Knowing kvart's own PRODAT when it comes back, as it does where all of a company's Ediel traffic is fed in."""

from collections.abc import Iterable

from sqlalchemy import Connection

from kvart.domain.facts import Document
from kvart.market.ediel.queries import outbound
from kvart.settlement.ledger.submission import key_of
from kvart.store.journal import DocumentKey


def own_copies(connection: Connection, received: Iterable[tuple[bytes, Document]]) -> dict[DocumentKey, bytes]:
    """Return the digests of those that kvart wrote. They are repeats, and must not outrank later structure."""
    candidates = [
        (body, document)
        for body, document in received
        if (document.supplies or document.points) and body.startswith(b"UNA")
    ]
    sent = outbound.load(connection, {document.id for _, document in candidates}) if candidates else {}
    return {
        key_of(document): document.digest
        for body, document in candidates
        if document.id in sent and outbound.body(connection, document.id) == body.translate(None, b"\r\n")
    }
