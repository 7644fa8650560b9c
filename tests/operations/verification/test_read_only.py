"""A session that PostgreSQL has been told to keep from writing is verified, and stays read-only."""

from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settlement.ledger.hash_chain import link
from kvart.store import journal
from kvart.wiring import open_ledger
from tests.support.messages import Clerk, area
from tests.support.service import Service


def test_a_read_only_session_writes_no_seal(postgres_url, monkeypatch):
    with Service(postgres_url) as service:
        Clerk(service.client).send(areas=[area()])
        link(service.ledger)
    monkeypatch.setenv("PGOPTIONS", "-c default_transaction_read_only=on")

    with open_ledger(postgres_url) as ledger:
        # So that the seal gets the very connection that has been read from.
        ledger.database.engine.dispose()
        runs = [run_verification(ledger) for _ in range(2)]
        with ledger.reading() as connection:
            assert journal.count(connection) == 1
    assert [(run.differences, run.why_unsealed) for run in runs] == [([], "the database takes no writes")] * 2
