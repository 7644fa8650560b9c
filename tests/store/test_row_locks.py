"""Many rows are locked on PostgreSQL in sorted order, and no others, whether or not they are read as a range."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from time import monotonic, sleep

import pytest
from sqlalchemy import Column, MetaData, Table, Text, delete, event, select, update

from kvart.store.engine import bulk
from kvart.store.engine.database import Database

things = Table(
    "things", MetaData(), Column("id", Text(collation="C"), primary_key=True), Column("state", Text, nullable=False)
)
STORED = {f"p{number:04}": str(number) for number in range(0, 2000, 2)}
NAMES = sorted(STORED)
ADJACENT = [name for place, name in enumerate(NAMES[100:400]) if place % 10 != 3]
CASES = {
    "adjacent": ADJACENT,
    "scattered": NAMES[::3],
    "adjacent but for a missing one": sorted([*ADJACENT, "p0301"]),
}


@pytest.fixture(scope="module")
def _database(_new_postgres_url):
    with closing(Database(_new_postgres_url())) as database:
        with database.writing() as connection:
            things.create(connection)
            connection.commit()
        yield database


@pytest.fixture
def database(_database):
    _database.engine.dispose()
    with _database.writing() as connection:
        connection.execute(delete(things))
        # Against the order of the index, as a scan of the disk would find them.
        bulk.write(connection, things, sorted(STORED.items(), reverse=True))
        connection.commit()
    return _database


def locked_rows(database):
    with database.writing() as other:
        return set(NAMES).difference(other.scalars(select(things.c.id).with_for_update(skip_locked=True)))


def wait_until_blocked(database, future):
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    deadline = monotonic() + 60
    while not future.done() and monotonic() < deadline:
        with database.reading() as connection:
            if connection.exec_driver_sql(waiting).scalar():
                return
        sleep(0.005)
    pytest.fail("it did not wait")


def lock_alone(database, names):
    with database.writing() as connection:
        return bulk.lock(connection, things, names)


def test_random_choices_lock_just_their_rows_and_give_their_states(database):
    chance, sent, as_ranges = random.Random(1), [], 0
    for _ in range(24):
        first, span = chance.randrange(400), chance.choice([220, 240, 250, 600])
        names = chance.sample(NAMES[first : first + span], 200)
        names += chance.choice([[], [], [], ["a"], ["z"], [f"p{2 * first + 51:04}"]])
        with database.writing() as connection:
            connection.info.clear()
            event.listen(connection, "before_cursor_execute", lambda *given: sent.append(given[2]))
            assert bulk.lock(connection, things, names) == {name: STORED.get(name, "") for name in names}
            assert locked_rows(database) == STORED.keys() & names
        as_ranges += "BETWEEN" in sent[-1]
    assert 0 < as_ranges < 24


@pytest.mark.parametrize("case", CASES)
def test_a_waiting_writer_holds_only_earlier_rows_and_then_sees_what_was_committed(database, case):
    names = CASES[case]
    held = names[150]
    with ThreadPoolExecutor() as pool, database.writing() as holder:
        holder.execute(update(things).where(things.c.id == held).values(state="changed"))
        waiter = pool.submit(lock_alone, database, names[::-1])
        wait_until_blocked(database, waiter)
        assert locked_rows(database) == STORED.keys() & names[:151]
        holder.commit()

    assert waiter.result() == {name: STORED.get(name, "") for name in names} | {held: "changed"}


def test_one_row_is_waited_for_and_made_anew_if_it_is_then_gone(database):
    with ThreadPoolExecutor() as pool, database.writing() as holder:
        assert bulk.lock(holder, things, ["p0002"]) == {"p0002": "2"}
        waiter = pool.submit(lock_alone, database, ["p0002"])
        wait_until_blocked(database, waiter)
        holder.execute(delete(things).where(things.c.id == "p0002"))
        holder.commit()

    assert waiter.result() == {"p0002": ""}


def test_a_writer_that_waits_for_a_new_row_holds_no_later_one(database):
    with ThreadPoolExecutor() as pool, database.writing() as holder:
        bulk.write(holder, things, [("p0301", "new")])
        waiter = pool.submit(lock_alone, database, [*ADJACENT, "p0301"])
        wait_until_blocked(database, waiter)
        assert locked_rows(database) == {name for name in ADJACENT if name < "p0301"}
        holder.commit()

    assert waiter.result()["p0301"] == "new"


def test_a_row_that_comes_into_the_range_meanwhile_is_not_given(database):
    def add_one(*given):
        if "BETWEEN" in given[2]:
            with database.writing() as other:
                bulk.write(other, things, [("p0301", "new")])
                other.commit()

    with database.writing() as connection:
        event.listen(connection, "before_cursor_execute", add_one)
        assert bulk.lock(connection, things, ADJACENT) == {name: STORED[name] for name in ADJACENT}
        assert connection.scalar(select(things.c.state).where(things.c.id == "p0301")) == "new"


def test_overlapping_writers_neither_deadlock_nor_lose_a_change(database):
    choices = [*CASES.values(), NAMES[250:500]] * 4

    def count_up(names):
        with database.writing() as connection:
            states = bulk.lock(connection, things, names)
            bulk.write(connection, things, [(name, f"{state}+") for name, state in states.items()], "replace")
            connection.commit()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_up, choices))

    with database.reading() as connection:
        found = dict(connection.execute(select(things)).all())
    assert found == {
        name: STORED.get(name, "") + "+" * sum(name in names for names in choices) for name in [*NAMES, "p0301"]
    }
