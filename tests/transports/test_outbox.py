"""What the outbox holds, how it is read, and how it shrinks where no Kafka drains it."""

import json
import random
import tracemalloc
from datetime import datetime, timedelta

import pytest
from sqlalchemy import event, func, select, update

from kvart.settings import Settings
from kvart.settlement.ledger import outbox
from kvart.store import tables
from kvart.transports.outbox import drop_letters, pending, publish, tidy
from kvart.wiring import open_ledger
from kvart.worker.service import run_worker
from tests.support.carriers import send_to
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


@pytest.fixture
def ledger(database_url):
    with open_ledger(database_url) as opened:
        yield opened


def stored_payloads(ledger):
    with ledger.reading() as connection:
        return list(connection.scalars(select(tables.outbox.c.payload).order_by(tables.outbox.c.id)))


def noise(opening, size):
    """Return a message that compression cannot make small."""
    return opening + random.Random(size).randbytes(size)


def test_a_message_waits_as_a_reference_and_leaves_whole_in_its_place_among_whole_entries(ledger):
    bodies = [b"UNA:+.? 'small", noise(b"UNA", 50_000), b"<a/>", b'{"id": "notice"}']
    whole = [b"UNA:+.? 'old", noise(b"UNA", 60_000)]
    ids = [send_to(ledger, "A", body=body)[0] for body in bodies[:2]]
    ledger.write(lambda transaction: outbox.add(transaction, outbox.OUTBOUND, [("A", body) for body in whole]))
    ids += [send_to(ledger, "A", body=body)[0] for body in bodies[2:]]

    references = [f"outbound:{id}".encode() for id in ids]
    assert stored_payloads(ledger) == [*references[:2], *whole, *references[2:]]
    assert [each.payload for each in pending(ledger, 10)] == [*bodies[:2], *whole, *bodies[2:]]
    assert [each.topic for each in pending(ledger, 10)] == [outbox.OUTBOUND] * 5 + [outbox.NOTICES]


@pytest.mark.parametrize("is_whole", [False, True])
def test_publishing_holds_only_the_messages_that_it_is_about_to_send(ledger, monkeypatch, is_whole):
    body, sizes = noise(b"UNA", 100_000), []
    if is_whole:
        ledger.write(lambda transaction: outbox.add(transaction, outbox.OUTBOUND, [("A", body)] * 61))
    else:
        send_to(ledger, *"A" * 61, body=body)
    monkeypatch.setattr("kvart.transports.outbox.IN_FLIGHT_BYTES", 250_000)

    def send(entries):
        assert all(entry.payload == body for entry in entries)
        sizes.append(len(entries))
        return [entry.id for entry in entries]

    publish(ledger, send, 500)
    tracemalloc.start()
    try:
        publish(ledger, send, 500)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    while publish(ledger, send, 500):
        pass

    assert sizes == [3] * 20 + [1]
    assert peak < 20 * len(body)


def test_small_messages_are_fetched_together(ledger):
    send_to(ledger, *"AB" * 50)
    statements = []
    event.listen(ledger.database.engine, "before_cursor_execute", lambda *arguments: statements.append(arguments[2]))

    assert len(pending(ledger, 500)) == 100
    assert sum("FROM outbound " in statement for statement in statements) == 1


def test_a_message_that_is_answered_after_its_first_week_is_not_sent_again_either(service):
    ledger = service.ledger
    first, second = send_to(ledger, "A", "A")
    service.now += timedelta(days=8)
    tidy(ledger)
    with ledger.database.writing() as connection:
        connection.execute(update(tables.outbound).where(tables.outbound.c.id == first).values(verdict="negative"))
        connection.commit()

    tidy(ledger)

    assert stored_payloads(ledger) == [f"outbound:{second}".encode()]
