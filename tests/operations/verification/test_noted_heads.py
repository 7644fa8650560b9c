"""A head that the chain does not pass through fails the verification, however like it a stored link is."""

import json
import sqlite3
from contextlib import closing

import pytest

from kvart.operations.verification.standing import list_verifications
from kvart.settlement.ledger.hash_chain import ChainHead
from kvart.wiring import open_ledger
from tests.support.command import kvart
from tests.support.messages import area, message


@pytest.mark.parametrize(("added", "flipped"), [(0, 1), (1, 0)], ids=["a flipped bit", "another number"])
def test_an_altered_link_is_not_taken_for_a_mistyped_head(tmp_path, added, flipped):
    (tmp_path / "area.json").write_text(json.dumps(message(areas=[area()])))
    kvart(tmp_path, "ingest", "area.json")
    with closing(sqlite3.connect(tmp_path / "kvart.db")) as file, file:
        head = ChainHead(*file.execute("SELECT number, link FROM seals").fetchone())
        altered = head.number + added, bytes([head.link[0] ^ flipped]) + head.link[1:]
        file.execute("UPDATE seals SET number = ?, link = ?", altered)

    assert "has been rewritten" in kvart(tmp_path, "verify", "--head", str(head), status=1).stdout
    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
        assert [run.passed for run in list_verifications(ledger, 10).items] == [False]
