"""`kvart verify --since-last` finds a new fault at once and an old one within a round, and seals only what is right."""

import json
import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import delete, event, func, insert, select, tuple_, update

from kvart.operations.maintenance.archive import export_archive, import_archive
from kvart.operations.verification import slices
from kvart.operations.verification.comparing import derived_tables
from kvart.operations.verification.nightly import checkpoint, nights, sealing, seeding
from kvart.operations.verification.nightly.runs import latest_runs
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settlement.closing import freeze_days
from kvart.settlement.series import running_sums
from kvart.store import journal, tables
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from kvart.wiring import open_ledger
from kvart.worker import verifying
from tests.support.command import kvart
from tests.support.messages import P1, P2, P3, Clerk, area, energy, message, ok, point, values
from tests.support.nights import make_slices_small
from tests.support.service import Service

# 2026-09-01, counted from 1970.
FIRST_DAY = 20697


def midnight(day):
    return f"2026-09-{day:02}T00:00:00+01:00"


def day_of_values(day):
    return [values(*range(day, day + 96), point=name, start=midnight(day)) for name in (P1, P2)]


class Books:
    """Six days, of which two are closed and one has a late value, all verified and sealed."""

    def __init__(self, service):
        self.service, self.ledger, self.clerk = service, service.ledger, Clerk(service.client)
        points = [point(), point(P2, "S2"), point(P3, settlement="monthly")]
        self.clerk.send(areas=[area()], points=points, energies=[energy(300, P3)])
        for day in range(1, 7):
            self.clerk.send(values=day_of_values(day))
        self.clerk.close("2026-09-02", from_="2026-09-01")
        self.clerk.send(values=[values(130, start=midnight(1))])
        assert run_verification(self.ledger).differences == []

    def night(self, **options):
        return run_verification(self.ledger, since_last=True, **options)

    def passes(self):
        run = self.night()
        return (run.differences, run.why_whole, run.why_unsealed) == ([], None, None)

    def one(self, query):
        with self.ledger.reading() as connection:
            return connection.execute(query).first()

    def write(self, statement):
        with self.ledger.database.writing() as connection:
            connection.execute(statement)
            connection.commit()

    def last_run(self):
        with self.ledger.reading() as connection:
            return latest_runs(connection)[0]

    def alter(self, table, row, **cells):
        """Change a row, and return what mends it."""
        key = [row._mapping[column] for column in table.primary_key]
        its_row = update(table).where(tuple_(*table.primary_key) == tuple(key))
        self.write(its_row.values(cells))
        return lambda: self.write(its_row.values({name: row._mapping[name] for name in cells}))

    def add_a_micro_kwh(self, table, day):
        row = self.one(select(table).where(table.c.day == FIRST_DAY + day - 1))
        micro_kwh = unpack_rows([row.energy], 96)
        micro_kwh[0, 50] += 1
        return self.alter(table, row, energy=pack_rows(micro_kwh)[0])

    def damage(self, table):
        """Alter a table's first row, or make one up, and return what mends it."""
        others = [column for column in table.columns if not column.primary_key and not column.nullable]
        if others and (row := self.one(select(table).order_by(*table.primary_key))):
            cell = row._mapping[others[-1]]
            return self.alter(table, row, **{others[-1].name: cell + {int: 1, str: " ", bytes: b"\0"}[type(cell)]})
        made_up = {column: {int: 0, str: "!", bytes: b"!"}[column.type.python_type] for column in table.columns}
        self.write(insert(table).values(made_up))
        return lambda: self.write(delete(table).where(*(column == made_up[column] for column in table.primary_key)))


@pytest.fixture(autouse=True)
def _small_slices(monkeypatch):
    make_slices_small(monkeypatch)


@pytest.fixture
def books(tmp_path):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        yield Books(service)


@pytest.fixture
def books_on_both(service):
    return Books(service)


def test_a_micro_kwh_in_new_data_fails_every_run_until_it_is_mended(books_on_both):
    books = books_on_both
    books.clerk.send(values=day_of_values(7))
    sealed_at = books.last_run().sealed_at

    for table in (tables.blocks, tables.series_days):
        mend = books.add_a_micro_kwh(table, day=7)
        for _ in range(2):
            [difference] = books.night().differences
            assert difference.startswith(table.name)
            assert difference.endswith("energy is not what the journal gives")
        mend()

    assert (books.last_run().differences, books.last_run().sealed_at) == ([difference], None)
    assert books.one(select(func.max(tables.journal.c.position))) == (sealed_at + 1,)
    assert books.passes()


def test_28_runs_recheck_every_slice_whatever_the_date(books, monkeypatch):
    rechecked, is_unchanged = [], checkpoint.Checkpoint.is_unchanged
    with books.ledger.reading() as connection:
        starts = set(connection.scalars(select(tables.checkpoint_slices.c.start).filter_by(table_name="blocks")))
    monkeypatch.setattr(checkpoint.Checkpoint, "is_unchanged", lambda *it: rechecked.append(it[1]) or is_unchanged(*it))
    whole_began = books.service.now
    books.service.now += timedelta(days=40)

    for _ in range(27):
        assert books.passes()
    assert books.last_run().all_checked_since == whole_began
    assert books.passes()

    assert books.last_run().all_checked_since == books.service.now
    assert {slices.encoded(keys.start) for keys in rechecked if keys.table is tables.blocks} == starts
    assert len(starts) > 5


def test_an_old_fault_in_any_table_is_found_within_a_round(books_on_both, monkeypatch):
    books = books_on_both
    for module in (slices, checkpoint):
        monkeypatch.setattr(module, "TURNS", 3)
    faults = {table.name: books.damage(table) for table in (*derived_tables(), tables.journal, tables.seals)}
    passed = 0

    while faults and passed < 3:
        named = {difference.split()[0].rstrip(":") for difference in books.night().differences}
        passed += not named
        for name in named:
            faults.pop(name)()

    assert list(faults) == []


def test_an_old_fault_is_not_sealed_in_with_a_later_change_to_its_row(books):
    books.add_a_micro_kwh(tables.blocks, day=3)
    books.clerk.send(values=[values(1, point=name, start=midnight(3)) for name in (P1, P2)])

    for _ in range(2):
        [difference] = books.night().differences
        assert difference.startswith("blocks from (")


def test_changes_to_old_time_are_played_on_the_sealed_rows(books_on_both):
    books, clerk = books_on_both, books_on_both.clerk
    late = message("2026-09-09T06:00:00+01:00", values=[values(7, start=midnight(2))])
    ok(clerk.client.post("/v1/messages", json=late))
    assert books.passes()

    ok(clerk.post("retractions", sender=late["sender"], id=late["id"], reason="Wrong"))
    ok(clerk.client.post("/v1/messages", json=late))
    clerk.send(points=[point(supplier="S3", valid_from=midnight(2))])
    clerk.close("2026-09-04")

    assert books.passes()
    assert books.passes()


def test_a_night_reads_only_the_days_that_it_needs(books, monkeypatch):
    make_slices_small(monkeypatch, 200)
    run_verification(books.ledger)
    read, rows_from = defaultdict(list), seeding.rows_from

    def noting(table, contents):
        rows = rows_from(table, contents)
        read[table.name] += [dict(zip(table.c.keys(), row, strict=True)) for row in rows]
        return rows

    monkeypatch.setattr(seeding, "rows_from", noting)
    books.clerk.send(values=day_of_values(7))
    books.clerk.send(points=[point(supplier="S3", valid_from=midnight(6))])
    books.clerk.close("2026-09-03")

    assert books.passes()
    assert min(row["day"] for row in read["blocks"]) - FIRST_DAY + 1 in (4, 5, 6)
    # The monthly point has all of August, from the first entry.
    assert min(row["day"] for row in read["series_days"]) >= FIRST_DAY - 1
    assert min(row["position"] for row in read["documents"] + read["journal"]) > 1


def reading(month, register):
    return {"point": P3, "meter": "M", "at": f"2026-{month:02}-15T00:00:00+01:00", "register": register}


def test_a_reading_finds_its_sealed_neighbours_and_no_older_ones(books_on_both, monkeypatch):
    books, clerk, months, rows_from = books_on_both, books_on_both.clerk, set(), seeding.rows_from
    clerk.send(readings=[reading(month, 100 * month) for month in (2, 4)])
    wrong = message(readings=[reading(6, 401)])
    ok(clerk.client.post("/v1/messages", json=wrong))
    assert books.passes()

    def noting(table, contents):
        rows = rows_from(table, contents)
        months.update(datetime.fromtimestamp(row[2], UTC).month for row in rows if table is tables.readings)
        return rows

    monkeypatch.setattr(seeding, "rows_from", noting)
    clerk.send(readings=[reading(7, 700)])
    assert books.night(seal=False).differences == []
    # The energy since June is worked out, which takes June's own neighbour too.
    assert months == {4, 6}

    # June's row is gone when the night comes, though July's has rested on it.
    ok(clerk.post("retractions", sender=wrong["sender"], id=wrong["id"], reason="Wrong"))
    assert books.passes()


def test_a_series_that_was_added_up_wrongly_is_found_though_the_replay_errs_alike(books, monkeypatch):
    monkeypatch.setattr(running_sums.RunningSums, "add", lambda *_: None)
    books.clerk.send(values=day_of_values(7))

    assert "is not the sum of its points" in books.night().differences[0]


def test_a_new_entry_that_is_altered_is_named(books):
    books.clerk.send(values=day_of_values(7))
    entry = books.one(select(tables.journal).order_by(tables.journal.c.position.desc()))
    books.alter(tables.journal, entry, actor="someone else")

    assert books.night().differences == [f"journal entry {entry.position} has been altered"]


def test_what_a_whole_run_has_found_fails_the_next_night_too(books):
    mend = books.add_a_micro_kwh(tables.blocks, day=3)
    found = run_verification(books.ledger).differences

    assert found
    assert books.night().differences == found
    mend()
    assert books.night().differences == []
    assert books.passes()


@pytest.mark.parametrize("column", ["digest", "packed"])
def test_a_damaged_checkpoint_is_made_anew(books, column):
    books.write(update(tables.checkpoint_slices).values({column: b"?"}))
    books.clerk.send(values=day_of_values(7))

    run = books.night()

    assert (run.differences, run.why_whole) == ([], "the checkpoint is not the one that was sealed")
    assert books.passes()


def test_an_upgrade_and_an_import_start_over(books, tmp_path, monkeypatch):
    export_archive(books.ledger, tmp_path / "export")
    with open_ledger(f"sqlite:///{tmp_path}/imported.db") as imported:
        import_archive(imported, tmp_path / "export")
        run = run_verification(imported, since_last=True)
    assert (run.differences, run.why_whole) == ([], "no verification has been sealed")

    monkeypatch.setattr(checkpoint, "VERSION", "later")
    assert "upgraded" in books.night().why_whole


@contextmanager
def before_the_seal(monkeypatch, act):
    """Do something once, after a run has made its checks."""
    verify_since = sealing.verify_since

    def verify_and_act(*arguments):
        patch.undo()
        found = verify_since(*arguments)
        act()
        return found

    with monkeypatch.context() as patch:
        patch.setattr(sealing, "verify_since", verify_and_act)
        yield


def test_of_two_runs_at_once_only_the_first_to_end_is_sealed(books, monkeypatch):
    books.clerk.send(values=day_of_values(7))

    with before_the_seal(monkeypatch, books.night):
        assert books.night().why_unsealed == "another verification has ended meanwhile"

    assert books.last_run().number == 2
    assert books.passes()


def test_a_crash_while_sealing_leaves_the_last_seal(books, monkeypatch):
    books.clerk.send(values=day_of_values(7))
    with monkeypatch.context() as patch:
        patch.setattr(sealing, "add_run", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            books.night()

    assert books.passes()


def test_an_entry_that_commits_after_one_with_a_higher_position_is_not_passed_over(postgres_url):
    with Service(postgres_url) as service:
        books = Books(service)
        books.clerk.send(areas=[area("TWO")])

        def close_slowly(transaction):
            freeze_days(transaction, "TES", "2026-09-03", None)
            books.clerk.send(areas=[area("TWO", zone="SE4")])
            assert books.passes()
            return transaction.position

        assert service.ledger.write(close_slowly) < books.last_run().through
        assert books.passes()
        assert books.passes()


def test_the_command_seals_unless_told_not_to(tmp_path):
    def kinds():
        with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger, ledger.reading() as connection:
            return [entry.kind for entry in journal.entries(connection)]

    (tmp_path / "area.json").write_text(json.dumps(message(areas=[area()])))
    kvart(tmp_path, "verify")
    assert kinds() == []
    kvart(tmp_path, "ingest", "area.json")

    assert "no verification has been sealed" in kvart(tmp_path, "verify", "--since-last").stderr
    assert "share of the rest is intact" in kvart(tmp_path, "verify", "--since-last", "--no-seal").stdout
    assert kinds() == ["messages", "verification"]


def test_a_database_that_takes_no_writes_is_verified_all_the_same(books):
    books.clerk.send(values=day_of_values(7))
    event.listen(books.ledger.database.engine, "checkout", lambda own, *_: own.execute("PRAGMA query_only = ON"))

    run = books.night()

    assert (run.differences, run.is_whole, run.why_unsealed) == ([], False, "the database takes no writes")


def test_one_worker_verifies_once_a_night(books):
    def runs_after_a_round(hour):
        books.service.now = books.service.now.replace(hour=hour)
        verifying.verify_if_due(books.ledger, threading.Event())
        return books.last_run().number

    # The hours are in UTC, and the night begins at one in normal time.
    assert [runs_after_a_round(hour) for hour in (12, 4, 0, 1)] == [1, 1, 2, 2]
    assert books.last_run().has_passed
    assert not books.last_run().is_whole


def test_the_night_imports_no_script_that_lies_in_the_workers_folder(books, tmp_path, monkeypatch):
    (tmp_path / "kvart.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    books.service.now = books.service.now.replace(hour=1)

    verifying.verify_if_due(books.ledger, threading.Event())

    assert books.last_run().number == 2


def test_a_worker_that_is_stopped_leaves_the_night_to_another(books):
    books.service.now = books.service.now.replace(hour=1)
    stop = threading.Event()
    stop.set()

    verifying.verify_if_due(books.ledger, stop)

    assert nights.take_night(books.ledger)
