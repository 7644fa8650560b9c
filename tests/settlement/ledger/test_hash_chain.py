"""The hash chain names a journal entry that is altered, removed, inserted or moved."""

import hashlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text
from structlog.testing import capture_logs

from kvart.domain.facts.delivery import Delivery
from kvart.operations.verification.verify import verify
from kvart.settlement.intake.own_messages import take_in_own
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger import hash_chain
from kvart.store import chain_links, journal
from kvart.wiring import open_ledger
from kvart.worker.chaining import keep_chaining
from tests.support.command import kvart
from tests.support.messages import P1, P2, area, message, point, values


def delivery(**lists):
    return Delivery(json.dumps(message(**lists)).encode(), "test")


def run(ledger, *statements):
    with ledger.database.writing() as connection:
        for statement in statements:
            connection.execute(text(statement))
        connection.commit()


@pytest.fixture
def ledger(database_url):
    """Structure at 1, values at 2, and rejected messages, of which no derived table knows, at 3 to 5."""
    with open_ledger(database_url) as opened:
        rejected = [Delivery(b"{broken %d" % number, "test") for number in range(3)]
        for each in (delivery(areas=[area()], points=[point()]), delivery(values=[values("1")]), *rejected):
            ingest(opened, [each])
        hash_chain.link(opened)
        yield opened


def test_the_head_is_what_the_documented_recipe_gives(ledger):
    link = bytes(32)
    with ledger.reading() as connection:
        rows = connection.execute(text("SELECT position, at, kind, actor, arguments, archive FROM journal ORDER BY 1"))
        for number, (position, *columns, archive) in enumerate(rows, 1):
            parts = [*(str(each).encode() for each in columns), bytes(archive)]
            digest = hashlib.sha256(b"".join(len(part).to_bytes(8) + part for part in parts)).digest()
            link = hashlib.sha256(link + number.to_bytes(8) + position.to_bytes(8) + digest).digest()

    assert str(hash_chain.link(ledger)) == f"5:{link.hex()}"
    assert verify(ledger, [hash_chain.ChainHead(5, link)]) == []


COPY = "INSERT INTO journal SELECT 9, at + 1, kind, actor, arguments, archive FROM journal WHERE position = 3"
DAMAGE = {
    "actor": (["UPDATE journal SET actor = 'someone' WHERE position = 2"], ["entry 2 has been altered"]),
    "time": (["UPDATE journal SET at = at - 1 WHERE position = 4"], ["entry 4 has been altered"]),
    "arguments": (["UPDATE journal SET arguments = '{' WHERE position = 3"], ["entry 3 has been altered"]),
    "kind": (["UPDATE journal SET kind = 'erasure' WHERE position = 3"], ["entry 3 has been altered"]),
    "rejected message": (
        ["UPDATE journal SET archive = (SELECT archive FROM journal WHERE position = 4) WHERE position = 3"],
        ["entry 3 has been altered"],
    ),
    "removed": (["DELETE FROM journal WHERE position = 3"], ["entry 3 has been removed"]),
    "removed with its link": (
        ["DELETE FROM journal WHERE position = 3", "DELETE FROM seals WHERE position = 3"],
        ["link 4, of journal entry 4, follows link 2"],
    ),
    "inserted": ([COPY], ["entry 9 has been inserted"]),
    "moved": (["UPDATE journal SET position = 9 WHERE position = 3"], ["entry 9 has been moved from position 3"]),
    "moved with its link": (
        [f"UPDATE {table} SET position = 9 WHERE position = 3" for table in ("journal", "seals")],
        ["link 3 does not fit journal entry 9"],
    ),
    "swapped": (
        [f"UPDATE journal SET position = {new} WHERE position = {old}" for old, new in ((3, 9), (4, 3), (9, 4))],
        ["entry 3 has been moved from position 4", "entry 4 has been moved from position 3"],
    ),
}


@pytest.mark.parametrize(("statements", "findings"), DAMAGE.values(), ids=DAMAGE)
def test_tampering_is_named_even_after_the_next_linking(ledger, statements, findings):
    run(ledger, *statements)
    hash_chain.link(ledger)

    found = "\n".join(verify(ledger))

    assert [each for each in findings if each not in found] == []


def test_a_forged_value_is_named_though_every_derived_table_agrees_with_it(tmp_path):
    sent = message(areas=[area()], points=[point()])
    with open_ledger(f"sqlite:///{tmp_path}/true.db") as true, open_ledger(f"sqlite:///{tmp_path}/forged.db") as forged:
        for ledger, kwh in ((true, "1"), (forged, "2")):
            ingest(ledger, [Delivery(json.dumps(sent | {"values": [values(kwh)]}).encode(), "test")])
        head = hash_chain.link(true)
        hash_chain.link(forged)
        # With the chain made anew as well, only a head noted elsewhere tells.
        assert verify(forged) == []
        assert "has been rewritten" in verify(forged, [head])[0]

        with true.reading() as source, forged.database.writing() as target:
            chain_links.save(target, list(chain_links.in_chain_order(source)))
            target.commit()

        assert verify(forged) == ["journal entry 1 has been altered"]


def test_a_noted_head_holds_as_the_chain_grows_and_shows_a_cut_end(ledger):
    earlier = hash_chain.link(ledger)
    ingest(ledger, [Delivery(b"{broken", "test")])
    later = hash_chain.link(ledger)
    assert verify(ledger, [earlier, later]) == []

    run(ledger, "DELETE FROM journal WHERE position = 6", "DELETE FROM seals WHERE position = 6")

    [finding] = verify(ledger, [earlier, later])
    assert f"ends at link 5, before the noted head {later}" in finding


def test_an_entry_is_checked_before_it_is_linked(ledger):
    ingest(ledger, [Delivery(b"{broken", "test")])
    run(ledger, "UPDATE journal SET actor = 'someone' WHERE position = 6")

    assert verify(ledger) == ["journal entry 6 has been altered"]


def test_what_an_older_release_wrote_is_adopted_only_on_request(ledger):
    run(ledger, COPY)
    assert hash_chain.link(ledger).number == 5

    assert hash_chain.adopt(ledger, actor="test") == [9]

    assert hash_chain.link(ledger).number == 6
    assert verify(ledger) == []


def test_a_writer_that_commits_late_holds_up_neither_another_area_nor_the_linking(postgres_url):
    drawn, go_on = threading.Event(), threading.Event()

    def slowly(transaction):
        take_in_own(transaction, [delivery(areas=[area("A")], points=[point(P1, area="A")])])
        drawn.set()
        assert go_on.wait(120)

    with open_ledger(postgres_url) as ledger, ThreadPoolExecutor() as pool:
        slow = pool.submit(ledger.write, slowly)
        assert drawn.wait(120)
        ingest(ledger, [delivery(values=[values("1", point=P2)])], dry_run=True)
        ingest(ledger, [delivery(areas=[area("B")], points=[point(P2, area="B")])])
        first = hash_chain.link(ledger)
        go_on.set()
        slow.result()
        heads = set(pool.map(hash_chain.link, [ledger] * 4))

        with ledger.reading() as connection:
            assert [each.position for each in chain_links.in_chain_order(connection)] == [3, 1]
            assert journal.positions(connection) == [1, 3]
        assert len(heads) == 1
        assert verify(ledger, [first, *heads]) == []


def test_the_worker_links_and_logs_the_head(ledger):
    class OneRound(threading.Event):
        def wait(self, _):
            self.set()

    ingest(ledger, [Delivery(b"{broken", "test")])
    with capture_logs() as logged:
        keep_chaining(ledger, OneRound())

    [head] = [hash_chain.ChainHead.parse(each["head"]) for each in logged]
    assert head.number == 6
    assert verify(ledger, [head]) == []


def test_a_command_links_what_it_wrote_and_verify_takes_the_printed_head(tmp_path):
    (tmp_path / "broken.json").write_text("{broken")
    kvart(tmp_path, "ingest", "broken.json", status=1)
    verified = kvart(tmp_path, "verify", "--no-seal").stdout
    head = kvart(tmp_path, "chain").stdout.strip()

    assert head.startswith("1:")
    assert head in verified
    assert "has been rewritten" in kvart(tmp_path, "verify", "--head", head, "--head", "1:" + "0" * 64, status=1).stdout
    assert "is no head" in kvart(tmp_path, "verify", "--head", "abc", status=2).stderr
