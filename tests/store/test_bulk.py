"""Appending and locking many rows at a time."""

from contextlib import closing

import pytest
from sqlalchemy import BigInteger, Column, Integer, LargeBinary, MetaData, Table, Text, select
from sqlalchemy.exc import IntegrityError

from kvart.store.engine import bulk
from kvart.store.engine.database import Database

ROWS = [
    (-(2**31), "", b"", -(2**63)),
    (0, 'Åsa\t"\\N",\n\\. ☃', b"\0\xff\xff\xff", 0),
    (2**31 - 1, "x" * 70_000, bytes(range(256)) * 3000, 2**63 - 1),
]
metadata = MetaData()
others = Column("text", Text), Column("binary", LargeBinary), Column("number", BigInteger)
trial = Table("trial", metadata, Column("key", Integer, primary_key=True, autoincrement=False), *others)
things = Table("things", metadata, Column("id", Text, primary_key=True), Column("state", Text))


def test_appended_rows_come_back_as_they_were_and_a_taken_key_is_an_integrity_error(database_url):
    with closing(Database(database_url)) as database, database.writing() as connection:
        trial.create(connection)
        bulk.append(connection, trial, [])
        bulk.append(connection, trial, ROWS)

        assert list(map(tuple, connection.execute(select(trial).order_by(trial.c.key)))) == ROWS
        with pytest.raises(IntegrityError):
            bulk.append(connection, trial, [(0, "", b"", 0)])


@pytest.mark.parametrize(
    ("asked", "states"),
    [(["c", "a"], {"a": "1", "c": "3"}), (["c", "new", "a"], {"a": "1", "c": "3", "new": ""})],
    ids=["all there", "one missing"],
)
def test_just_the_rows_that_are_asked_for_are_locked(postgres_url, asked, states):
    with closing(Database(postgres_url)) as database:
        with database.writing() as connection:
            things.create(connection)
            bulk.write(connection, things, [("a", "1"), ("b", "2"), ("c", "3")])
            connection.commit()

        with database.writing() as connection, database.writing() as other:
            assert bulk.lock(connection, things, asked) == states
            assert other.scalars(select(things.c.id).with_for_update(skip_locked=True)).all() == ["b"]
