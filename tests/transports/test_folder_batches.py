"""Files for many recipients share their commits and syncs. Each still appears once, whole and in its order."""

import os
import stat
from itertools import count
from pathlib import Path
from unittest import mock

import pytest
import zstandard
from sqlalchemy import Connection, update

from kvart.settings import Settings
from kvart.store import tables
from kvart.transports.carrying import carry_due
from kvart.transports.folders.outgoing import FolderCarrier
from kvart.wiring import open_ledger
from tests.support.carriers import by_id, send_to

BODY = b"UNA:+.? '"
# A packed report of one value, which says that it was sent with 1 byte.
WITH_A_WRONG_SIZE = bytes.fromhex("0001  01000000 01000000 0000000000000000 01000000 00  00  01000000 01000000  01")


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "out").mkdir()
    return path


@pytest.fixture
def ledger(database_url, folder):
    with open_ledger(database_url, settings=Settings(outbox=folder)) as opened:
        yield opened


class Steps:
    """Notes each sync, commit and rename once it is done, and crashes after one of them."""

    def __init__(self, crash_after=None):
        self.done, self._crash_after = [], crash_after

    def carry(self, ledger, folder):
        def kind_of_sync(descriptor):
            return "folder synced" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file synced"

        with (
            mock.patch.object(os, "fsync", self._noting(os.fsync, kind_of_sync)),
            mock.patch.object(Connection, "commit", self._noting(Connection.commit, lambda _: "committed")),
            mock.patch.object(Path, "rename", self._noting(Path.rename, lambda *_: "named")),
        ):
            carry_due(ledger, FolderCarrier(folder))

    def _noting(self, function, name_of):
        def noted(*arguments):
            function(*arguments)
            self.done.append(name_of(*arguments))
            if len(self.done) == self._crash_after:
                raise SystemExit

        return noted


def take_away(folder):
    """Return the ids of the files that have their names, in the order of those."""
    paths = sorted(folder.glob("[!.]*"))
    assert [path.read_bytes() for path in paths] == [BODY] * len(paths)
    for path in paths:
        path.unlink()
    return [path.stem[-14:] for path in paths]


def test_all_recipients_share_two_commits_and_each_step_is_on_disk_before_the_next(ledger, folder):
    ids, steps = send_to(ledger, *"ABCDEFG" * 10), Steps()

    steps.carry(ledger, folder)

    hidden, named = [*["file synced"] * 70, "folder synced"], [*["named"] * 70, "folder synced"]
    assert steps.done == [*hidden, "committed", *named, "committed"]
    assert take_away(folder) == ids


def test_after_a_crash_at_any_step_each_file_appears_once_and_in_its_recipients_order(ledger, folder):
    for step in count(1):
        a1, a2, b1 = ids = send_to(ledger, *"AAB")
        try:
            Steps(crash_after=step).carry(ledger, folder)
            break
        except SystemExit:
            taken = take_away(folder)
        carry_due(ledger, FolderCarrier(folder))
        taken += take_away(folder)

        assert taken in ([a1, a2, b1], [a1, b1, a2]), step
        assert ([by_id(ledger)[id].delivery for id in ids], os.listdir(folder)) == (["delivered"] * 3, []), step
    # Three files are synced and named, and there are two commits and two syncs of the folder.
    assert step == 3 + 3 + 2 + 2 + 1


def test_a_name_that_a_crash_may_have_kept_from_the_disk_is_synced_before_it_counts(ledger, folder):
    send_to(ledger, "A")
    crashed, restarted = Steps(crash_after=4), Steps()
    with pytest.raises(SystemExit):
        crashed.carry(ledger, folder)

    restarted.carry(ledger, folder)

    assert (crashed.done[-1], restarted.done) == ("named", ["folder synced", "committed"])


def test_a_file_that_cannot_be_named_holds_up_only_its_recipient(ledger, folder):
    a1, b1, c1, a2, _, c2 = send_to(ledger, *"ABCABC")
    (in_the_way := folder / f"000000000002-B-{b1}.edi").mkdir()

    carry_due(ledger, FolderCarrier(folder))

    in_the_way.rmdir()
    assert take_away(folder) == list(by_id(ledger, delivery="delivered")) == [a1, c1, a2, c2]


@pytest.mark.parametrize("stored", [b"damaged", zstandard.compress(WITH_A_WRONG_SIZE)], ids=["frame", "size"])
def test_a_message_that_cannot_be_read_holds_up_only_its_recipient(ledger, folder, stored):
    a1, b1, c1, a2, b2, c2 = send_to(ledger, *"ABCABC")
    with ledger.database.writing() as connection:
        connection.execute(update(tables.outbound).where(tables.outbound.c.id == b1).values(body=stored))
        connection.commit()

    carry_due(ledger, FolderCarrier(folder))

    assert (take_away(folder), os.listdir(folder)) == ([a1, c1, a2, c2], [])
    waiting = by_id(ledger, delivery="queued")
    assert [(id, len(message.reasons)) for id, message in waiting.items()] == [(b1, 1), (b2, 0)]
