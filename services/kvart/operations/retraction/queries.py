"""Finding accepted documents, retracted or not, and what came after one."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, null, select, tuple_

from kvart.domain.facts.delivery import SENDER
from kvart.domain.integers import Position
from kvart.store import journal
from kvart.store.journal import DocumentKey, Place
from kvart.store.tables import documents, rejections, retractions


class Accepted(NamedTuple):
    """A document and its place in the journal."""

    position: Position
    number: int
    sender: str
    id: str
    created: int
    # The position of its retraction, if it has one.
    retracted: Position | None

    @property
    def key(self) -> DocumentKey:
        return self.sender, self.id, self.created

    @property
    def place(self) -> Place:
        return self.position, self.number


def named(connection: Connection, sender: str, name: str) -> list[Accepted]:
    """Return the documents with a sender and id, in order of arrival."""
    return sorted(_having(connection, sender=sender, id=name), key=lambda one: (one.position, one.created))


def of_entry(connection: Connection, position: Position) -> list[Accepted]:
    return _having(connection, position=position)


def newest_first(
    connection: Connection, sender: str | None, name: str | None, before: Place | None, messages: int
) -> list[Accepted]:
    """Return the documents of some number of messages that came before a place."""
    table = journal.documents_ever()
    place = table.c.position, table.c.number
    wanted: list[ColumnElement[bool]] = [
        column == value for column, value in ((table.c.sender, sender), (table.c.id, name)) if value is not None
    ]
    if name is not None and sender is None:
        # The sender leads the key. Those of the retracted are few enough to read through.
        retracted = connection.scalars(select(retractions.c.sender).where(retractions.c.id == name)).all()
        wanted.append(table.c.sender.in_([*journal.senders(connection), *retracted]))
    if before:
        wanted += [table.c.position <= before[0], tuple_(*place) < before]
    latest = [column.desc() for column in place]
    if not (places := connection.execute(select(*place).where(*wanted).order_by(*latest).limit(messages)).all()):
        return []
    wanted += [table.c.position >= places[-1][0], tuple_(*place) >= tuple(places[-1])]
    query = select(table).where(*wanted).order_by(*latest, table.c.sender, table.c.id, table.c.created)
    return [Accepted(*row) for row in connection.execute(query)]


def swaps_and_rescalings_after(connection: Connection, position: Position) -> list[Position]:
    """Return the entries of those that still count. They are known by the ids that billing gives them."""
    is_one = documents.c.id.startswith("swap ") | documents.c.id.startswith("factor ")
    query = select(documents.c.position).where(documents.c.sender == SENDER, is_one, documents.c.position > position)
    return sorted(connection.scalars(query))


def receipts_saying(connection: Connection, text: str, since: Position) -> Iterator[str]:
    """Yield the receipts of faulty messages from a position on that hold some text."""
    query = select(rejections.c.receipt).where(rejections.c.position >= since, rejections.c.receipt.contains(text))
    yield from connection.scalars(query.order_by(rejections.c.position, rejections.c.number))


def _having(connection: Connection, **cells: object) -> list[Accepted]:
    """Ask each table by itself, so that a nightly verification can tell which rows are read."""
    names = "position", "number", "sender", "id", "created"
    counting = select(*documents.c[names], null()).filter_by(**cells)
    retracted = select(*retractions.c[names], retractions.c.retracted).filter_by(**cells)
    return list(map(Accepted._make, connection.execute(counting.union_all(retracted))))
