"""A lookup on PostgreSQL reads the rows that it asks for and no others, however old the statistics are."""

import numpy as np
import pytest
from sqlalchemy import event

from kvart.domain.calendar import day_start
from kvart.domain.structure.placement import SeriesKey
from kvart.market.ediel.queries import lookup
from kvart.market.reporting.queries import points as reported_points
from kvart.settlement.series.queries import completeness, sums
from kvart.store import blocks, journal, links, points, statements
from kvart.store.engine import bulk, partitions
from kvart.store.engine.packed_integers import pack_rows
from kvart.store.tables import point_statements
from kvart.wiring import open_ledger

ROWS, ASKED = 20_000, [f"p{number:06}" for number in range(500, 550)]
OLD_DAY, DAY = 20_500, 20_501
PACKED = f"'\\x{pack_rows(np.ones((1, 96), np.int64))[0].hex()}'"
STAMP = "repeat('1', 24)::bytea"
KEY = SeriesKey("monthly")
KEY_TEXT = """'["monthly",null,null,null,null,null]'"""

# A row for each point `p`, numbered `n`. Whatever leads the key is in {new}, and so unknown to old statistics.
COLUMNS = {
    "blocks": f"{{new}}, p, '', 9, {PACKED}, {PACKED}, {STAMP}",
    "superseded_blocks": f"{{new}}, p, '', 9, 1, {PACKED}, {PACKED}, {STAMP}",
    "documents": "'{new}', p, 0, '', n, 0",
    "series_days": f"'{{new}}', 'current', n, {KEY_TEXT}, {PACKED}, {PACKED}, {PACKED}",
    "monthly_totals": f"'A', {{new}}, {KEY_TEXT}, p, 1, 1",
    "reported_points": "{new}, 'A', 'point values', p, ''",
    "due_points": "'A', 'point values', '', {new}, p",
    "point_areas": f"'{{new}}', CASE {{new}} WHEN {DAY} THEN p ELSE 'old ' || p END",
    "links": "'{new}', p, p || '{new}'",
    "points": "p || '{new}', ''",
    "point_statements": "p || '{new}', 1, '[]'",
    "point_history": "p || '{new}', 1, '[]'",
    "outbound": "n + {new}::bigint * 1000000, p || '{new}', '', '', '', '', '', 0, 0, 0, 0, '', '', ''",
    "outbound_keys": "n + {new}::bigint * 1000000, n",
}
NAMED = [f"{name}{DAY}" for name in ASKED]
PAGE = completeness.Page(str(DAY), ASKED[0], ASKED[-1], len(ASKED))
BUNDLED = [np.base_repr(DAY * 1_000_000 + number, 36).zfill(12) + "AA" for number in range(500, 550)]


def values(connection, first=DAY):
    return blocks.StoredValues(connection, ASKED, day_start(first), day_start(DAY + 1))


def in_doubt_by_range(connection):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(points, "are_adjacent", lambda *_: True)
        completeness.in_doubt(connection, PAGE, [DAY], measured=True)


LOOKUPS = {
    "a day": values,
    "a day of adjacent points": lambda c: blocks.StoredValues(
        c, bulk.Adjacent(ASKED), day_start(DAY), day_start(DAY + 1)
    ),
    "several days of adjacent points": lambda c: blocks.StoredValues(
        c, bulk.Adjacent(ASKED), day_start(OLD_DAY), day_start(DAY + 1)
    ),
    "several days": lambda c: values(c, OLD_DAY),
    "earlier versions": lambda c: values(c).as_known(((day_start(DAY), day_start(DAY + 1), 5),)),
    "a channel": lambda c: blocks.points_with_channel(c, ASKED, [DAY], ""),
    "stamps": lambda c: list(blocks.stamped_periods(c, ASKED, [DAY])),
    "completeness": lambda c: completeness.in_doubt(c, PAGE, [DAY], measured=True),
    "completeness of adjacent points": in_doubt_by_range,
    "documents": lambda c: journal.digests(c, [(str(DAY), name, 0) for name in ASKED]),
    "sums": lambda c: sums.add_sums(c, str(DAY), "current", {(n, KEY): np.ones((3, 96), int) for n in range(1, 51)}),
    "monthly totals": lambda c: sums.monthly_totals_of(c, "A", DAY, KEY, ASKED),
    "what was reported": lambda c: reported_points.load(c, "A", "point values", DAY, ASKED),
    "what is due": lambda c: reported_points.clear_due(c, "A", "point values", ["", "other"], DAY, ASKED),
    "links": lambda c: links.reached_from(c, NAMED, []),
    "point locks": lambda c: points.lock(c, NAMED),
    "statements": lambda c: statements.load(c, point_statements, NAMED),
    "histories": lambda c: points.histories(c, NAMED),
    "outbound": lambda c: lookup.holders(c, NAMED, lock=True),
    "bundles": lambda c: lookup.holders(c, BUNDLED, lock=True),
    "replies sent": lambda c: lookup.holders_and_keys(c, BUNDLED),
}


@pytest.fixture(scope="module", params=["fresh", "stale"])
def ledger(request, _new_postgres_url):
    with open_ledger(_new_postgres_url()) as ledger:
        with ledger.database.writing() as connection:
            for table in ("blocks", "superseded_blocks"):
                partitions.provide(connection, table, [DAY])
            for table, columns in COLUMNS.items():
                holder = f"{table}_2026" if "blocks" in table else table
                connection.exec_driver_sql(f"ALTER TABLE {holder} SET (autovacuum_enabled = off)")
                for day, count in ((OLD_DAY, 1000), (DAY, ROWS)):
                    connection.exec_driver_sql(
                        f"INSERT INTO {holder} SELECT {columns.format(new=day)} FROM generate_series(1, {count}) n, "
                        "concat('p', lpad(n::text, 6, '0')) p"
                    )
                    if day == OLD_DAY or request.param == "fresh":
                        connection.exec_driver_sql(f"ANALYZE {holder}")
            connection.commit()
        yield ledger


def rows_read(node):
    own = node["Actual Rows"] + node.get("Rows Removed by Filter", 0) if "Relation Name" in node else 0
    return own * node["Actual Loops"] + sum(map(rows_read, node.get("Plans", ())))


@pytest.mark.parametrize("what", LOOKUPS)
def test_a_lookup_reads_no_more_than_it_asks_for(ledger, what):
    sent = []
    with ledger.database.writing() as connection:
        event.listen(connection, "before_cursor_execute", lambda *given: sent.append(given[2:4]))
        LOOKUPS[what](connection)

    with ledger.database.writing() as connection:
        plans = [
            connection.exec_driver_sql(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {sql}", given).scalar()[0]["Plan"]
            for sql, given in sent
            if sql.startswith(("SELECT", "DELETE"))
        ]

    assert len(ASKED) <= max(map(rows_read, plans)) <= 2 * len(ASKED)
    # The dearest lookup takes ten pages a row, and a connection with a cold cache reads a few more.
    assert max(plan["Shared Hit Blocks"] + plan["Shared Read Blocks"] for plan in plans) <= 11 * len(ASKED)


@pytest.mark.parametrize("day", [DAY, DAY + 1], ids=["stored", "new"])
def test_one_probe_tells_whether_a_day_is_new_to_many_points(ledger, day):
    names, sent = [f"p{number:06}" for number in range(500, 1500)], []
    with ledger.database.writing() as connection:
        event.listen(connection, "before_cursor_execute", lambda *given: sent.append(given[2:4]))
        stored = blocks.StoredValues(connection, names, day_start(day), day_start(day + 1), [(0, "")])

    with ledger.database.writing() as connection:
        [explained] = connection.exec_driver_sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {sent[0][0]}", sent[0][1]).scalar()

    assert rows_read(explained["Plan"]) <= 1
    assert (len(sent), len(stored.points_with_values)) == ((2, 1000) if day == DAY else (1, 0))
