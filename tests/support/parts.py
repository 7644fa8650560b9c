"""Making every message a crowded one."""

import pytest

from kvart.domain.facts import packed_list
from kvart.settlement.intake.decide import locking, split_large
from tests.support.service import Service


def divide_every_change(monkeypatch, facts_at_once=1):
    """`kvart verify` still takes each change whole, so it shows any row that the division has made different."""
    verify = Service.verify

    def verify_undivided(service):
        with pytest.MonkeyPatch.context() as undivided:
            undivided.setattr(split_large, "FACTS_AT_ONCE", 10**9)
            return verify(service)

    monkeypatch.setattr(Service, "verify", verify_undivided)
    monkeypatch.setattr(split_large, "FACTS_AT_ONCE", facts_at_once)
    monkeypatch.setattr(locking, "_LOCKED_AT_ONCE", 2)
    monkeypatch.setattr(locking, "_SURVEYED_AT_ONCE", 2)
    monkeypatch.setattr(packed_list, "LOOSE_FACTS", 1)
    monkeypatch.setattr(packed_list, "PAGE_FACTS", 2)
