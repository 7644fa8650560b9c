"""Tables are compared a page at a time, and no row may be lost or named twice where pages meet."""

from random import Random

from sqlalchemy import delete, insert

from kvart.operations.verification import queries
from kvart.operations.verification.replaying import open_copy
from kvart.store.tables import point_history
from kvart.wiring import open_ledger

KEYS = [(point, position) for point in ("A", "a", "b", "å") for position in (1, 2, 10, 2**40)]


def test_just_the_rows_that_differ_are_given_in_order(database_url, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "ROWS_AT_ONCE", 3)
    with (
        open_ledger(database_url) as ledger,
        open_copy(ledger, tmp_path / "copy.db") as copy,
        ledger.database.writing() as left,
        copy.database.writing() as right,
    ):
        for random in map(Random, range(30)):
            held = []
            for connection in left, right:
                keys = random.sample(KEYS, random.choice([0, 3, 7, 15, 16, 16]))
                held.append({key: {"placements": random.choice("xxxxxy")} for key in keys})
                connection.execute(delete(point_history))
                for (point, position), cells in held[-1].items():
                    connection.execute(insert(point_history), {"point": point, "position": position, **cells})
            every = [(key, held[0].get(key), held[1].get(key)) for key in KEYS]

            found = list(queries.differing_rows(point_history, left, right))

            assert found == [(key, one, other) for key, one, other in every if one != other]
