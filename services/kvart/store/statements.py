"""What messages have said about the structure of points and areas."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

from sqlalchemy import Connection, Table, select

from kvart.domain.integers import Arrival, Position
from kvart.domain.stamps import StatementStamp, position_of
from kvart.domain.structure.statements import Statement
from kvart.store.engine import bulk


def load(
    connection: Connection, table: Table, subjects: Collection[str], before: Position | None = None
) -> defaultdict[str, list[Statement]]:
    """Return the statements that are not retracted or, given a position, were not before it."""
    found: defaultdict[str, list[Statement]] = defaultdict(list)
    for subject, _, text in sorted(bulk.fetch(connection, table, {table.c.subject: subjects}), key=itemgetter(1)):
        found[subject] += [one for one in _parsed(text) if not one.retracted or (before and one.retracted >= before)]
    return found


def rows(
    connection: Connection, table: Table, subjects: Collection[str] | None = None
) -> Iterator[tuple[str, Position, list[Statement]]]:
    """Yield subject, position and statements, in that order, of some subjects or of all."""
    query = select(table).order_by(table.c.subject, table.c.position).execution_options(yield_per=2000)
    if subjects is not None:
        query = query.where(bulk.one_of(connection, table.c.subject, subjects))
    with connection.execute(query) as found:
        yield from ((subject, position, _parsed(text)) for subject, position, text in found)


def subjects_at(connection: Connection, table: Table, positions: Collection[Position]) -> set[str]:
    return set(connection.scalars(select(table.c.subject).where(bulk.one_of(connection, table.c.position, positions))))


def add(
    connection: Connection, table: Table, position: Position, statements: Mapping[str, Sequence[Statement]]
) -> None:
    rows = [(subject, position, bulk.compact_json(list(map(_fields, new)))) for subject, new in statements.items()]
    bulk.write(connection, table, rows)


def rewrite(connection: Connection, table: Table, subject: str, position: Position, new: Sequence[Statement]) -> None:
    bulk.write(connection, table, [(subject, position, bulk.compact_json(list(map(_fields, new))))], "replace")


def retract(
    connection: Connection, table: Table, subjects: Collection[str], arrival: Arrival, position: Position
) -> dict[str, list[Statement]]:
    """Mark one document's statements about some subjects as retracted at a position, and return them."""
    found: dict[str, list[Statement]] = {}
    marked = []
    of_entry = select(table).where(table.c.position == position_of(arrival))
    rows = connection.execute(bulk.look_up(connection, of_entry, {table.c.subject: subjects})).all() if subjects else ()
    for subject, its_position, text in rows:
        stored = _parsed(text)
        if own := [one for one in stored if one.stamp.arrival == arrival]:
            found[subject] = own
            new = [replace(one, retracted=position) if one.stamp.arrival == arrival else one for one in stored]
            marked.append((subject, its_position, bulk.compact_json(list(map(_fields, new)))))
    bulk.write(connection, table, marked, "replace")
    return found


def _parsed(text: str) -> list[Statement]:
    return [
        Statement(kind, start, stop, attributes, StatementStamp(*stamp), *rest)
        for kind, start, stop, attributes, stamp, *rest in json.loads(text)
    ]


def _fields(statement: Statement) -> tuple[object, ...]:
    attributes = dict(statement.attributes)
    return (
        statement.kind,
        statement.start,
        statement.stop,
        attributes,
        statement.stamp,
        statement.case,
        statement.cancelled,
        statement.addressee,
        *([statement.retracted] if statement.retracted else []),
    )
