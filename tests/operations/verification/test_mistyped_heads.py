"""A slip in `--head` is the user's error. A head that the chain has lost is the ledger's, and raises the alert."""

import json

from kvart.operations.verification.standing import list_verifications
from kvart.wiring import open_ledger
from tests.support.command import kvart
from tests.support.messages import area, message


def test_only_a_head_that_is_no_slip_is_noted_as_a_failure(tmp_path):
    def passes():
        with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
            return [run.passed for run in list_verifications(ledger, 10).items]

    (tmp_path / "area.json").write_text(json.dumps(message(areas=[area()])))
    kvart(tmp_path, "ingest", "area.json")
    head = kvart(tmp_path, "chain").stdout.strip()
    wrong_digit = head[:-1] + ("1" if head.endswith("0") else "0")

    for slip in (wrong_digit, f"1{head}"):
        assert head in kvart(tmp_path, "verify", "--head", slip, status=2).stderr
    assert passes() == []

    kvart(tmp_path, "verify", "--head", "1:" + "ab" * 32, status=1)
    assert passes() == [False]
