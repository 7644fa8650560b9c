"""Many values as one parameter come back as they went in, on both databases."""

from contextlib import closing

from sqlalchemy import BigInteger, Column, Integer, LargeBinary, MetaData, Table, Text, select

from kvart.store.engine import bulk
from kvart.store.engine.database import Database

ROWS = [
    (-(2**31), "", b"", -(2**63), None),
    (0, 'Åsa "{NULL}", \\ ☃', b"\0\xff", None, None),
    (2**31 - 1, None, bytes(range(256)) * 300, 2**63 - 1, None),
]


def test_extremes_nulls_and_any_text_are_written_and_found(database_url):
    kinds = {"key": Integer, "text": Text, "binary": LargeBinary, "number": BigInteger, "empty": Text}
    table = Table("trial", MetaData(), *(Column(name, kind) for name, kind in kinds.items()))
    database = Database(database_url)
    with database.writing() as connection:
        table.create(connection)
        bulk.write(connection, table, ROWS)

        def found(column, values):
            query = select(table).where(bulk.one_of(connection, table.c[column], values)).order_by(table.c.key)
            return list(map(tuple, connection.execute(query)))

        assert found("key", range(-1, 2)) == ROWS[1:2]
        assert found("key", {row[0] for row in ROWS}) == ROWS
        assert found("text", {"", ROWS[1][1], "other"}) == ROWS[:2]
        assert found("number", [2**63 - 1, 1]) == ROWS[2:]
        assert found("text", []) == []
    database.close()


def test_text_is_kept_where_postgresql_would_talk_another_encoding(postgres_url, monkeypatch):
    """So it does with a database in that encoding."""
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
    table = Table("trial", MetaData(), Column("text", Text))
    with closing(Database(postgres_url)) as database, database.writing() as connection:
        table.create(connection)
        bulk.write(connection, table, [("MÖL",)])

        assert connection.scalars(select(table)).all() == ["MÖL"]
        assert connection.scalars(select(table).where(table.c.text == "MÖL")).all() == ["MÖL"]
