"""Work that must not ask the database once per point or record. The time that it takes is for the benchmark."""

import re
from contextlib import contextmanager

import pytest
from sqlalchemy import event

from kvart.billing.claimable import limitations_of
from kvart.operations.verification.summing import check_sums
from kvart.settlement.corrections.queries import records
from kvart.store import areas, journal, points, tables
from kvart.store.engine import bulk
from kvart.wiring import open_ledger
from tests.support.messages import area, point, values


@contextmanager
def statements_of(connection):
    run = []
    event.listen(connection, "before_cursor_execute", lambda *arguments: run.append(arguments[2:4]))
    yield run


@pytest.fixture
def two_areas(clerk):
    """FEW has 2 points and MANY has 20. Point n was closed at 1 kWh and used n + 2."""
    for name, count in (("FEW", 2), ("MANY", 20)):
        names = [f"{name}-{number:02}" for number in range(count)]
        clerk.send(
            areas=[area(name)],
            points=[point(each, area=name) for each in names],
            values=[values(1, point=each) for each in names],
        )
        clerk.close(area=name)
        clerk.send(values=[values(number + 2, point=each) for number, each in enumerate(names)])


def test_the_limitations_of_many_records_are_read_together(service, two_areas):
    with service.ledger.reading() as connection:
        found = sorted(records.matching(connection, records.Filter(area="MANY")), key=lambda each: each.key.point)
        with statements_of(connection) as run:
            limitations = list(limitations_of(connection, found, service.now))

    assert [each.lines[0].claimable_kwh for each in limitations] == [str(number + 1) for number in range(20)]
    assert len(run) == 2


def test_checking_ten_times_the_points_takes_no_more_statements(service, two_areas):
    counts = []
    for name in ("FEW", "MANY"):
        with service.ledger.reading() as connection, statements_of(connection) as run:
            assert list(check_sums(connection, areas.get(connection, name))) == []
            counts.append(len(run))

    assert counts[0] == counts[1]


def test_the_journal_is_walked_a_page_at_a_time(service, two_areas, monkeypatch):
    monkeypatch.setattr(journal, "_PAGE", 4)

    with service.ledger.reading() as connection, statements_of(connection) as run:
        assert list(journal.every_position(connection)) == [1, 2, 3, 4, 5, 6]

    assert len(run) == 3


def test_pages_of_an_areas_points_end_with_the_area(service, two_areas):
    with service.ledger.reading() as connection:
        pages = [points.ever_in(connection, "FEW", after=after, limit=3) for after in ("", "FEW-00", "FEW-01")]

    assert pages == [["FEW-00", "FEW-01"], ["FEW-01"], []]


def test_a_page_of_a_new_areas_points_does_not_read_the_rest_of_them(postgres_url):
    with open_ledger(postgres_url) as ledger, ledger.database.writing() as connection:
        bulk.write(connection, tables.point_areas, [("NEW", f"{number:018}") for number in range(30_000)])
        with statements_of(connection) as run:
            assert len(points.ever_in(connection, "NEW", limit=2000)) == 2000
        [(statement, parameters)] = run
        plan = "".join(connection.exec_driver_sql(f"EXPLAIN (ANALYZE, COSTS OFF) {statement}", parameters).scalars())

    assert max(map(int, re.findall(r"rows=(\d+)", plan))) == 2000
