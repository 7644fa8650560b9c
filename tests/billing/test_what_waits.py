"""The marks and sums that spare lists and gauges the finished records, as they are stored and as they are migrated."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import product

import pytest
from alembic.script import ScriptDirectory
from sqlalchemy import select, update

from kvart.billing.rules.due_dates import due_dates
from kvart.domain.structure.placement import Holder
from kvart.settlement.corrections.queries import records, sums
from kvart.settlement.corrections.rules.owed import EXEMPT, Key
from kvart.settlement.corrections.rules.records import STATUSES, Invoice, PartSummary, Record, RecordStep
from kvart.store.schema import alembic_config
from kvart.store.tables import correction_sums, corrections
from kvart.wiring import open_ledger

AT, DAY = datetime(2026, 9, 1, tzinfo=UTC), date(2026, 9, 1)
KEY = Key("TES", "P", "consumption", "daily", "structure", Holder("S1", "B1"), Holder("S2", "B2"))
NOTIFIED = [RecordStep("notify", AT, "operator")]
SIDES = [
    {"key": KEY},
    {"key": KEY, "country": "FI"},
    {"key": KEY._replace(reason=EXEMPT), "country": "FI"},
    {"key": KEY._replace(counterparty=Holder(None, None)), "named_counterparty": "S1"},
    *(
        {"key": KEY._replace(counterparty=Holder("S1", "B2")), **terms}
        for terms in ({}, {"country": "FI"}, {"edition": "2013"}, {"edition": "2013", "chosen_edition": "current"})
    ),
]
NOTICES = [
    {},
    {"history": NOTIFIED},
    {"history": NOTIFIED, "notice_outdated": True},
    {"history": NOTIFIED, "notice_outdated": True, "replaced_by": ["other"]},
]
# Three of the largest are past what a database's integer holds.
ENERGIES = (4 * 10**18 + 1, -1_999_999, 0)


def of_every_kind():
    invoice = Invoice("1", DAY, DAY, DAY, 1, "", None)
    for number, (status, sides, notice) in enumerate(product(STATUSES, SIDES, NOTICES)):
        parts = {1: PartSummary(0, 1, ((1, ENERGIES[number % 3]),), ())}
        yield Record(str(number), detected_at=AT, status=status, parts=parts, invoice=invoice, **sides, **notice)


@pytest.fixture
def connection(database_url):
    with open_ledger(database_url) as ledger, ledger.database.writing() as connection:
        # Each is first stored as something else, which must leave no trace.
        records.save(connection, [replace(each, status="sent", parts={}, history=[]) for each in of_every_kind()])
        records.save(connection, list(of_every_kind()))
        yield connection


def test_the_records_that_are_marked_are_those_with_something_due(connection):
    due = {each.id: dict(due_dates(each, DAY)) for each in of_every_kind()}
    # An exempt record is never invoiced, and until then waits for nothing.
    exempt = {each.id for each in of_every_kind() if each.key.reason == EXEMPT and each.status != "invoiced"}

    def found(awaiting):
        return {each.id for each in records.matching(connection, records.Filter(awaiting=awaiting))}

    assert found("notice") == {name for name, days in due.items() if "notice" in days}
    assert found("anything") == {name for name, days in due.items() if days} - exempt


def test_the_sums_by_status_are_exact_however_large(connection):
    counts, energies = Counter(), Counter()
    for each in of_every_kind():
        energy = ENERGIES[int(each.id) % 3]
        counts[each.status, "up" if energy > 0 else "down"] += 1
        energies[each.status, "up" if energy > 0 else "down"] += abs(energy)

    assert sorted(sums.by_status(connection)) == sorted((*key, counts[key], energies[key]) for key in counts)


def test_the_migration_marks_and_sums_as_storing_does(connection):
    marks = select(*corrections.c["id", "waits", "awaits_notice"]).order_by(corrections.c.number)
    stored = connection.execute(marks).all()
    connection.execute(update(corrections).values(waits=0, awaits_notice=0))
    migration = ScriptDirectory.from_config(alembic_config(connection)).get_revision("0030").module

    summed = migration._mark_and_sum_records(connection)

    assert connection.execute(marks).all() == stored
    assert sorted(sorted(row.items()) for row in summed) == sorted(
        sorted(row.items()) for row in connection.execute(select(correction_sums)).mappings()
    )
