"""The two races that decide the locking, forced on PostgreSQL. SQLite has one writer at a time."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from time import monotonic, sleep

import pytest
from sqlalchemy import event

from kvart.domain.facts.delivery import Delivery
from kvart.settlement.closing import close_days
from kvart.settlement.intake.pipeline import ingest
from kvart.wiring import open_ledger
from tests.support.messages import P2, area, message, point, values

IS_A_WRITER = "SELECT 1 FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory'"


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


def sending(**lists):
    delivery = Delivery(json.dumps(message(**lists)).encode(), "test")
    return lambda ledger: ingest(ledger, [delivery])[0]


def closing(ledger):
    return close_days(ledger, "TES", date(2026, 9, 1))


@contextmanager
def held_before_commit(service, work):
    """Run `work` up to its commit, and let it commit when the block ends. Yields a function to start other work."""
    arrived, released = threading.Event(), threading.Event()

    def hold(connection):
        # A new year's partition is committed on the side, without the lock that the ledger's writers share.
        if connection.connection.execute(IS_A_WRITER).fetchone():
            arrived.set()
            released.wait(60)

    with open_ledger(service.settings.database_url, service.ledger.clock) as ledger, ThreadPoolExecutor() as pool:
        event.listen(ledger.database.engine, "commit", hold)
        held = pool.submit(work, ledger)
        assert arrived.wait(60), held.exception(0)
        try:
            yield lambda other: pool.submit(other, service.ledger)
        finally:
            released.set()
        held.result()


def wait_until_blocked_or_done(service, future):
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    deadline = monotonic() + 60
    while not future.done():
        with service.ledger.reading() as connection:
            if connection.exec_driver_sql(waiting).scalar():
                return
        assert monotonic() < deadline
        sleep(0.01)


def race(service, first, second):
    """Let `second` get as far as it can while `first` has done everything but commit."""
    with held_before_commit(service, first) as start:
        future = start(second)
        wait_until_blocked_or_done(service, future)
    return future.result()


def test_a_value_that_drew_its_position_before_a_closing_is_settled_by_it(service, clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(100)])

    race(service, sending(values=[values(130)]), closing)

    assert clerk.totals(view="settled")["consumption", "S1"] == 130
    assert clerk.records() == []


def test_a_value_that_meets_an_uncommitted_closing_is_corrected(service, clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(100)])

    race(service, closing, sending(values=[values(130)]))

    assert clerk.totals(view="settled")["consumption", "S1"] == 100
    assert clerk.owed() == [("values", "S1", "L", "30")]


@pytest.mark.parametrize("values_first", [True, False])
def test_values_and_structure_of_an_unknown_point_cannot_pass_each_other(service, clerk, values_first):
    clerk.send(areas=[area()])
    both = [sending(values=[values(100)]), sending(points=[point()])]

    race(service, *(both if values_first else reversed(both)))

    assert clerk.totals()["consumption", "S1"] == 100


def test_the_same_message_twice_at_once_counts_once(service, clerk):
    twice = sending(areas=[area()], points=[point()], values=[values(100)])

    assert race(service, twice, twice).status == "duplicate"
    assert clerk.totals()["consumption", "S1"] == 100


def test_a_new_loss_supplier_follows_a_border_record_that_arose_while_it_waited(service, clerk):
    border = point(supplier=None, area="NBR", kind="exchange", neighbour="TES")
    clerk.send(areas=[area(), area("NBR", loss_supplier="N")], points=[border], values=[values(0)])
    clerk.close()
    clerk.close(area="NBR")

    race(service, sending(values=[values(20)]), sending(areas=[area(loss_supplier="M")]))

    assert clerk.owed() == [("values", "N", "M", "20")]


def test_messages_for_different_areas_run_side_by_side(service, clerk):
    clerk.send(areas=[area(), area("NBR")], points=[point(), point(P2, area="NBR")])

    with held_before_commit(service, sending(values=[values(1)])) as start:
        assert start(sending(values=[values(2, point=P2)])).result(timeout=60).status == "accepted"
