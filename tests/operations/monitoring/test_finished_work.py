"""Waiting lists and gauges pass over no finished work. SQLite counts its own steps, so nothing here is timed."""

from contextlib import ExitStack

import pytest
from sqlalchemy import event

from benchmarks.speed.old_work import OldWork
from benchmarks.speed.waiting_lists import CROWDED_LISTS, readings, require_right
from kvart.market.ediel.queries import dispatches, pages, undelivered
from kvart.market.ediel.views import list_outbound
from kvart.wiring import open_ledger

FEW, MANY = 60, 460


@pytest.fixture(scope="module")
def ledgers(tmp_path_factory):
    with ExitStack() as stack:
        found = {}
        for finished in (FEW, MANY):
            ledger = stack.enter_context(open_ledger(f"sqlite:///{tmp_path_factory.mktemp('work')}/kvart.db"))
            ledger.database.skip_durability()
            OldWork(finished).build(ledger)
            found[finished] = ledger
        yield found


def steps_of(read, ledger):
    steps = []

    def count_steps(connection, *_):
        connection.set_progress_handler(lambda: steps.append(1), 1)

    read(ledger)
    event.listen(ledger.database.engine, "checkout", count_steps)
    read(ledger)
    event.remove(ledger.database.engine, "checkout", count_steps)
    return len(steps)


@pytest.mark.parametrize("name", readings())
def test_finished_work_adds_nothing_to_the_database_s_steps(ledgers, name):
    few, many = (steps_of(readings()[name], ledgers[finished]) for finished in (FEW, MANY))

    # There are a hundred more of the rarest kind, and passing over a row takes several steps.
    assert many - few < 100


@pytest.mark.parametrize("name", CROWDED_LISTS)
def test_nor_does_it_when_many_messages_wait(ledgers, name, monkeypatch):
    monkeypatch.setattr(pages, "_FEW", 1)

    few, many = (steps_of(CROWDED_LISTS[name], ledgers[finished]) for finished in (FEW, MANY))

    assert many - few < 100


def test_messages_that_were_given_up_add_nothing_to_what_tells_of_the_undelivered(tmp_path):
    def read(ledger):
        list_outbound(ledger, delivery="failed", only_open=True)
        with ledger.reading() as connection:
            undelivered.with_carriers(connection, "TES")
        for name in ("the gauges on delivery", "letters to hand over"):
            readings()[name](ledger)

    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
        before = steps_of(read, ledger)
        given_up = [dispatches.NewDispatch(f"OLD{n}", dispatches.NO_CARRIER, "S1", "failed") for n in range(MANY)]
        ledger.write(lambda transaction: dispatches.add(transaction.connection, given_up, 0))

        assert steps_of(read, ledger) - before < 100


def test_what_waits_is_found_behind_the_finished_work(ledgers):
    require_right(ledgers[MANY], OldWork(MANY))
