"""COPY's data spells once what all rows have alike."""

from contextlib import closing
from itertools import product

from sqlalchemy import select

from kvart.store.engine import bulk
from kvart.store.engine.database import Database
from tests.store.test_bulk import trial


def test_appended_rows_come_back_whichever_columns_are_the_same_in_all(postgres_url):
    # The first and the last row are alike even where the middle one differs.
    usual, odd = ("å", b"\0", 7), ("", b"other", -1)
    expected = []
    with closing(Database(postgres_url)) as database, database.writing() as connection:
        trial.create(connection)
        for middle in product(*zip(usual, odd, strict=True)):
            rows = [(len(expected) + place, *cells) for place, cells in enumerate((usual, middle, usual))]
            bulk.append(connection, trial, rows)
            expected += rows
        bulk.append(connection, trial, [(100, *odd)])

        assert list(map(tuple, connection.execute(select(trial).order_by(trial.c.key)))) == [*expected, (100, *odd)]
