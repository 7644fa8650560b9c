"""What messages have said about the structure of points and areas."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection, Table, select

from kvart.domain.statements import Statement
from kvart.store import bulk


def load(connection: Connection, table: Table, subjects: Collection[str]) -> defaultdict[str, list[Statement]]:
    found: defaultdict[str, list[Statement]] = defaultdict(list)
    if subjects:
        query = select(table).where(bulk.one_of(connection, table.c.subject, subjects)).order_by(table.c.position)
        for subject, _, text in connection.execute(query):
            found[subject] += [
                Statement(kind, start, stop, attributes, tuple(stamp), *rest)
                for kind, start, stop, attributes, stamp, *rest in json.loads(text)
            ]
    return found


def add(connection: Connection, table: Table, position: int, statements: Mapping[str, Sequence[Statement]]) -> None:
    rows = [(subject, position, bulk.compact_json(list(map(_fields, new)))) for subject, new in statements.items()]
    bulk.write(connection, table, rows)


def _fields(each: Statement) -> tuple[object, ...]:
    attributes = dict(each.attributes)
    return each.kind, each.start, each.stop, attributes, each.stamp, each.case, each.cancelled, each.addressee
