"""Waiting lists and gauges pass over no finished work. SQLite counts its own steps, so nothing here is timed."""

from contextlib import ExitStack

import pytest
from sqlalchemy import event

from benchmarks.speed.old_work import OldWork
from benchmarks.speed.waiting_lists import readings, require_right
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


def test_what_waits_is_found_behind_the_finished_work(ledgers):
    require_right(ledgers[MANY], OldWork(MANY))
