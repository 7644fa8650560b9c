"""Backups, proved by restoring them."""

import hashlib
import re
import stat
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import zstandard
from sqlalchemy import MetaData, inspect, select

from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.facts.delivery import Delivery
from kvart.operations.access import sessions
from kvart.operations.access.tokens import create_token
from kvart.operations.maintenance import backup
from kvart.operations.maintenance.queries import table_dump
from kvart.operations.verification.verify import verify
from kvart.store import schema
from kvart.store.engine import partitions
from kvart.store.engine.database import Database
from kvart.wiring import open_ledger
from tests.operations.commands import run
from tests.support.messages import Clerk, area, point, values
from tests.support.releases import FIRST, as_the_release_left_it, read_release
from tests.support.service import Service

TAKEN = datetime(2026, 10, 20, 12, tzinfo=UTC)


def back_up(url, path):
    with closing(Database(url)) as database:
        backup.back_up(database, path, TAKEN)
    return path


def restore(url, path):
    with closing(Database(url)) as database:
        backup.restore(database, path, TAKEN + timedelta(hours=1), actor="test")


def contents(url):
    with closing(Database(url)) as database, database.reading() as connection:
        found = MetaData()
        # A partition's rows are read through its table.
        parts = [each.name for each in partitions.listed(connection)] if partitions.are_used(connection) else []
        # SQLite keeps the index of the points' texts in tables, which a restore builds anew.
        left_out = (*parts, partitions.LIST)
        found.reflect(connection, only=lambda name, _: name not in left_out and not name.startswith("point_search"))
        return {name: set(map(tuple, connection.execute(select(table)))) for name, table in found.tables.items()}


def assert_is_a_copy(copy, original):
    """A restore adds its own line to the audit log."""
    [added] = copy["audit"] - original["audit"]
    assert "restore" in added
    assert copy | {"audit": copy["audit"] - {added}} == original


@pytest.fixture
def new_url(tmp_path):
    return f"sqlite:///{tmp_path}/new.db"


@pytest.fixture(scope="module")
def old_backup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backup")
    return back_up(as_the_release_left_it(read_release(FIRST), f"sqlite:///{folder}/old.db"), folder / "backup")


def test_every_row_of_every_table_comes_back_in_either_kind_of_database(database_url, new_database_url, tmp_path):
    with Service(as_the_release_left_it(read_release(FIRST), database_url)):
        path = back_up(database_url, tmp_path / "backup")
    target = new_database_url()

    restore(target, path)

    assert_is_a_copy(contents(target), contents(database_url))
    with open_ledger(target) as ledger:
        assert verify(ledger) == []


def test_a_backup_leaves_an_older_schema_alone_and_a_restore_upgrades_it(database_url, new_url, tmp_path):
    before = contents(as_the_release_left_it(read_release(FIRST), database_url))

    path = back_up(database_url, tmp_path / "backup")

    assert contents(database_url) == before
    restore(new_url, path)
    open_ledger(database_url).close()
    assert_is_a_copy(contents(new_url), contents(database_url))


def test_what_commits_during_a_backup_is_wholly_left_out(service, clerk, new_url, tmp_path, monkeypatch):
    clerk.send(areas=[area()], points=[point()], values=[values(1)])
    clerk.close()
    rows_of, kwh = table_dump.rows_of, iter(range(2, 1000))

    def after_another_message(connection, table):
        clerk.send(values=[values(next(kwh))])
        return rows_of(connection, table)

    monkeypatch.setattr(table_dump, "rows_of", after_another_message)
    restore(new_url, back_up(service.settings.database_url, tmp_path / "backup"))

    assert next(kwh) > 30
    with Service(new_url) as restored:
        assert Clerk(restored.client).totals()["consumption", "S1"] == 1
        assert restored.verify() == []


def test_a_records_id_that_was_lost_is_not_given_to_another(new_database_url, tmp_path):
    original, target = new_database_url(), new_database_url()
    with Service(original) as service:
        clerk = Clerk(service.client)
        clerk.send(areas=[area()], points=[point()], values=[values(1)])
        clerk.close()
        path = back_up(original, tmp_path / "backup")
        [lost] = clerk.send(values=[values(5)])["corrections"]

    restore(target, path)

    with Service(target) as service:
        [new] = Clerk(service.client).send(values=[values(7)])["corrections"]
        assert new != lost
        assert service.verify() == []


def test_a_database_in_use_is_not_overwritten(service, old_backup):
    url = service.settings.database_url
    before = contents(url)

    with pytest.raises(ConflictError, match="in use"):
        restore(url, old_backup)

    assert contents(url) == before


def test_a_database_that_is_only_set_up_is_taken_and_other_tables_in_it_stay(database_url, old_backup):
    with open_ledger(database_url) as ledger, ledger.database.writing() as connection:
        connection.exec_driver_sql("CREATE TABLE theirs AS SELECT 7 AS number")
        connection.commit()

    restore(database_url, old_backup)

    found = contents(database_url)
    assert (len(found["journal"]), found["theirs"]) == (len(read_release(FIRST)["tables"]["journal"]), {(7,)})


def repacked(change):
    return lambda packed: zstandard.compress(change(zstandard.ZstdDecompressor().decompressobj().decompress(packed)))


DAMAGE = {
    "empty": lambda packed: b"",
    "cut in half": lambda packed: packed[: len(packed) // 2],
    "cut near its end": lambda packed: packed[:-10],
    "a flipped bit": lambda packed: packed[:5000] + bytes([packed[5000] ^ 1]) + packed[5001:],
    "twice over": lambda packed: packed * 2,
    "another file": lambda packed: b"SQLite format 3\0" + bytes(100),
    "an edited row": repacked(lambda text: text.replace(b'"shop1"', b'"shop2"', 1)),
    "without its last line": repacked(lambda text: text[: text.rindex(b'{"sha256"')]),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_backup_is_refused_and_nothing_is_restored(old_backup, new_url, tmp_path, damage):
    (tmp_path / "damaged").write_bytes(DAMAGE[damage](old_backup.read_bytes()))

    with pytest.raises(InvalidError, match=r"damaged is (cut off|damaged)"):
        restore(new_url, tmp_path / "damaged")

    assert contents(new_url) == {}


EDITS = {
    "no lines": (rb"(?s).*", b""),
    "a heading that is no JSON": (rb"^", b"x"),
    "a heading without a time": (rb'"taken"', b'"given"'),
    "a number for another table": (rb'"journal":', b'"diary":'),
    "a list for a table": (rb'\{"table":.*', b"[]"),
    "a table without columns": (rb'"columns"', b'"fields"'),
    "a short row": (rb"\n\[.*", b"\n[1]"),
    "a number for a row": (rb"\n\[.*", b"\n1"),
    "endless nesting": (rb"\n\[.*", b"\n" + b"[" * 100_000),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_backup_with_a_fitting_checksum_is_refused(old_backup, new_url, tmp_path, edit):
    def edited(text):
        first, _, rest = text[: text.rindex(b'{"sha256"')].partition(b"\n")
        rest = re.sub(*EDITS[edit], rest, count=1)
        return b'%s\n%s{"sha256":"%s"}\n' % (first, rest, hashlib.sha256(rest).hexdigest().encode())

    (tmp_path / "edited").write_bytes(repacked(edited)(old_backup.read_bytes()))

    with pytest.raises(InvalidError, match=r"not laid out|does not number"):
        restore(new_url, tmp_path / "edited")

    assert contents(new_url) == {}


def test_a_restore_revives_no_session_and_no_held_upload(new_url, tmp_path):
    url = f"sqlite:///{tmp_path}/kvart.db"
    with open_ledger(url, clock=lambda: TAKEN) as ledger:
        secret = sessions.sign_in(ledger, create_token(ledger, None, None, None))
        session = sessions.resume(ledger, secret)
        sessions.hold_upload(ledger, session, sessions.HeldUpload(Delivery(b"customers", "a.csv"), ""))
        path = back_up(url, tmp_path / "backup")
        sessions.sign_out(ledger, session)

    restore(new_url, path)

    assert contents(new_url)["held_uploads"] == set()
    with open_ledger(new_url, clock=lambda: TAKEN) as ledger:
        assert sessions.resume(ledger, secret) is None


def test_a_backup_from_a_newer_release_is_refused(new_url, tmp_path, monkeypatch):
    open_ledger(new_url).close()
    path = back_up(new_url, tmp_path / "backup")
    monkeypatch.setattr(schema, "REVISION", "0001")

    with pytest.raises(ConflictError, match=r"backup has schema .* upgrade kvart"):
        backup.check_backup(path)


def fail_at(table, original):
    def failing(connection, given, *rest):
        if given.name == table:
            raise OSError("No space left on device")
        return original(connection, given, *rest)

    return failing


def test_a_restore_that_fails_late_leaves_nothing_and_can_be_run_again(database_url, old_backup, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(table_dump, "load", fail_at("tokens", table_dump.load))
        with pytest.raises(OSError, match="No space"):
            restore(database_url, old_backup)

    with closing(Database(database_url)) as database:
        assert inspect(database.engine).get_table_names() == []
    restore(database_url, old_backup)
    assert contents(database_url)["tokens"]


def test_a_backup_that_fails_leaves_no_file(new_url, tmp_path, monkeypatch):
    open_ledger(new_url).close()
    (tmp_path / "backups").mkdir()
    monkeypatch.setattr(table_dump, "rows_of", fail_at("tokens", table_dump.rows_of))

    with pytest.raises(OSError, match="No space"):
        back_up(new_url, tmp_path / "backups/today")

    assert list((tmp_path / "backups").iterdir()) == []


def test_a_database_that_was_never_set_up_gives_no_empty_backup(new_url, tmp_path):
    with pytest.raises(ConflictError, match="nothing to back up"):
        back_up(new_url, tmp_path / "backup")


def test_the_commands_write_a_private_file_replace_none_and_are_audited(new_url, tmp_path):
    url, path = f"sqlite:///{tmp_path}/kvart.db", tmp_path / "backup"
    with Service(url) as service:
        run(url, "backup", path)
        written = path.read_bytes()

        assert "is there already" in run(url, "backup", path, status=1).stderr
        [noted] = Clerk(service.client).get("audit", action="backup")["items"]

    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (written, 0o600)
    assert noted["details"] == {"file": str(path)}
    assert "is whole" in run(new_url, "restore", "--check", path).stdout
    assert contents(new_url) == {}
