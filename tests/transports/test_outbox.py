"""The outbox where no Kafka drains it."""

import json
from datetime import datetime, timedelta

import pytest
from sqlalchemy import func, select, update

from kvart.settings import Settings
from kvart.settlement.ledger import outbox
from kvart.store import tables
from kvart.transports.outbox import drop_letters, pending, tidy
from kvart.wiring import open_ledger
from kvart.worker.service import run_worker
from tests.support.releases import FIRST, as_the_release_left_it, read_release
from tests.transports.kafka.broker import eventually
from tests.transports.kafka.in_process import running

RELEASE = read_release(FIRST)
LAST_WRITTEN = datetime.fromisoformat(RELEASE["now"])
ENTRIES = sorted(RELEASE["tables"]["outbox"], key=lambda row: row["id"])
LETTERS = [row["payload"] for row in ENTRIES if row["topic"] == outbox.OUTBOUND]
NEWEST = {row["id"]: json.loads(row["record"])["version"] for row in RELEASE["tables"]["corrections"]}


@pytest.fixture
def after(database_url):
    as_the_release_left_it(RELEASE, database_url)
    return lambda days: open_ledger(database_url, lambda: LAST_WRITTEN + timedelta(days=days))


def waiting(ledger, topic):
    return [each.payload for each in pending(ledger, 1000) if each.topic == topic]


def stored_letter_bytes(ledger):
    query = select(func.sum(func.length(tables.outbox.c.payload))).where(tables.outbox.c.topic == outbox.OUTBOUND)
    with ledger.reading() as connection:
        return connection.scalar(query)


def test_the_last_week_is_kept_as_it_is(after):
    with after(days=4) as ledger:
        tidy(ledger)

        assert [each.payload for each in pending(ledger, 1000)] == [row["payload"] for row in ENTRIES]
        assert stored_letter_bytes(ledger) == sum(map(len, LETTERS))


def test_a_later_kafka_gets_each_records_newest_version_and_every_letter_whole(after, broker):
    with after(days=8) as ledger:
        with running(run_worker, ledger, Settings(scheduler=False)):
            eventually(lambda: stored_letter_bytes(ledger) < 25 * len(LETTERS), "the outbox to shrink")
        assert waiting(ledger, outbox.OUTBOUND) == LETTERS

        with running(run_worker, ledger, broker.settings(scheduler=False)):
            eventually(lambda: not pending(ledger, 1), "the outbox to drain")

    published = [json.loads(each.value) for each in broker.read("corrections")]
    assert sorted((each["id"], each["version"]) for each in published) == sorted(NEWEST.items())
    assert len(published) + len(LETTERS) < len(ENTRIES)
    assert sorted(each.value for each in broker.read("outbound")) == sorted(LETTERS)


def test_a_letter_that_its_recipient_has_answered_is_not_sent_again(after):
    with after(days=8) as ledger:
        with ledger.database.writing() as connection:
            connection.execute(update(tables.outbound).where(tables.outbound.c.number == 1).values(verdict="positive"))
            connection.commit()

        tidy(ledger)

        assert waiting(ledger, outbox.OUTBOUND) == LETTERS[1:]


def test_letters_before_an_instant_can_be_dropped_and_records_stay(after):
    last = max(row["at"] for row in ENTRIES)
    kept = [row["payload"] for row in ENTRIES if row["topic"] == outbox.OUTBOUND and row["at"] == last]
    with after(days=0) as ledger:
        assert drop_letters(ledger, LAST_WRITTEN, actor="test") == len(LETTERS) - len(kept) > 0

        assert waiting(ledger, outbox.OUTBOUND) == kept
        assert len(waiting(ledger, outbox.CORRECTIONS)) == len(ENTRIES) - len(LETTERS)
