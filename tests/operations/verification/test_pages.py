"""Tables are compared a page at a time, and no row may be lost or named twice where pages meet."""

from random import Random

from sqlalchemy import delete, insert, select, tuple_, update

from kvart.operations.verification import block_digests, queries
from kvart.operations.verification.replaying import open_copy
from kvart.store.tables import blocks, point_history
from kvart.wiring import open_ledger
from tests.support.messages import P1, P2, P3, Clerk, area, point, values
from tests.support.service import Service

KEYS = [(name, position) for name in ("A", "a", "b", "å") for position in (1, 2, 10, 2**40)]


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
                for (name, position), cells in held[-1].items():
                    connection.execute(insert(point_history), {"point": name, "position": position, **cells})
            every = [(key, held[0].get(key), held[1].get(key)) for key in KEYS]

            found = list(queries.differing_rows(point_history, left, right))

            assert found == [(key, one, other) for key, one, other in every if one != other]


def test_a_block_is_missed_in_no_range_nor_before_or_after_them_all(database_url, monkeypatch):
    monkeypatch.setattr(block_digests, "bytes_per_slice", lambda _: 2 * block_digests._BYTES_PER_BLOCK)
    names = P1, P2, P3
    with Service(database_url) as service:
        three_days = [values(*range(1, 289), point=name, start="2026-09-01T00:00:00+01:00") for name in names]
        Clerk(service.client).send(
            areas=[area()], points=list(map(point, names)), values=three_days, created="2026-09-05T06:00:00Z"
        )
        with service.ledger.database.writing() as connection:
            keys = [tuple(row) for row in connection.execute(select(*blocks.primary_key).order_by(*blocks.primary_key))]
            for number in 0, 8:
                connection.execute(delete(blocks).where(tuple_(*blocks.primary_key) == keys[number]))
            for number in 2, 3, 7:
                connection.execute(update(blocks).where(tuple_(*blocks.primary_key) == keys[number]).values(position=9))
            connection.commit()

        found = [finding for finding in service.verify() if finding.startswith("blocks")]

    assert found == [
        f"blocks {keys[0]}: the journal gives it, but it is not stored",
        *(f"blocks {keys[number]}: position is not what the journal gives" for number in (2, 3, 7)),
        f"blocks {keys[8]}: the journal gives it, but it is not stored",
    ]
