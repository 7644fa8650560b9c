"""Knowing kvart's own PRODAT when it comes back, as it does where all of a company's Ediel traffic is fed in."""

from collections.abc import Iterable

from sqlalchemy import Connection

from kvart.domain.facts import Document
from kvart.market.ediel.queries import outbound
from kvart.settlement.ledger.submission import key_of
from kvart.store.journal import DocumentKey


def own_copies(connection: Connection, read: Iterable[tuple[bytes, Document]]) -> dict[DocumentKey, bytes]:
    """Return the digests of those that kvart wrote. They are repeats, and must not outrank later structure."""
    found = [(body, each) for body, each in read if (each.supplies or each.points) and body.startswith(b"UNA")]
    sent = outbound.load(connection, {each.id for _, each in found}) if found else {}
    return {
        key_of(each): each.digest
        for body, each in found
        if each.id in sent and outbound.body(connection, each.id) == body.translate(None, b"\r\n")
    }
