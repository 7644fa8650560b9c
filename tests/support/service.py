"""kvart's HTTP API in this process, under a clock that the test sets."""

from datetime import UTC, datetime

from fastapi.testclient import TestClient

from kvart.operations.access.tokens import create_token
from kvart.operations.verification.verify import verify
from kvart.settings import Settings
from kvart.wiring import open_ledger
from tests.support.shortcuts import create_app


class Service:
    def __init__(self, database_url, now=datetime(2026, 10, 20, 12, tzinfo=UTC)):
        self.now = now
        self.settings = Settings(database_url=database_url)
        self.ledger = open_ledger(database_url, clock=lambda: self.now, settings=self.settings)
        self.app = create_app(self.ledger, self.settings)
        self.client = self.client_of(None)

    def __enter__(self):
        self.client.__enter__()
        return self

    def __exit__(self, *failure):
        self.client.__exit__(*failure)
        self.ledger.close()

    def client_of(self, party):
        """Return a client with a party's token or, for None, the operator's."""
        return TestClient(self.app, headers={"Authorization": f"Bearer {create_token(self.ledger, party)}"})

    def verify(self):
        return verify(self.ledger)
