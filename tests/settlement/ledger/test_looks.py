"""Looks for work share a snapshot only for as long as they find none."""

import threading

import pytest
from sqlalchemy import event
from sqlalchemy.exc import DBAPIError

from kvart.settlement.ledger.looks import look, sharing_looks
from kvart.store import areas
from kvart.worker.clock import one_round
from tests.market.schedule.test_clock import at, declare
from tests.support.messages import area


def names(connection):
    return list(areas.load(connection))


def test_the_look_after_a_find_or_a_failure_sees_what_has_been_written_since(service, clerk):
    ledger = service.ledger
    with sharing_looks(ledger):
        assert look(ledger, names) == []
        clerk.send(areas=[area("AAA")])
        assert look(ledger, names) == []

        assert look(ledger, lambda _: True)
        assert look(ledger, names) == ["AAA"]

        with pytest.raises(DBAPIError):
            look(ledger, lambda connection: connection.exec_driver_sql("SELECT * FROM nowhere"))
        clerk.send(areas=[area("BBB")])
        assert look(ledger, names) == ["AAA", "BBB"]
        look(ledger, lambda _: None)

    assert ledger.database.engine.pool.checkedout() == 0


def test_a_round_with_nothing_to_do_takes_one_connection(service, clerk):
    service.now = at("2026-09-02", 5)
    declare(clerk)
    clerk.close("2026-08-31")
    settings, taken = service.settings.model_copy(update={"scheduler": True}), []
    one_round(service.ledger, settings, threading.Event())
    event.listen(service.ledger.database.engine, "checkout", lambda *_: taken.append(threading.current_thread()))

    one_round(service.ledger, settings, threading.Event())

    assert taken.count(threading.current_thread()) == 1
