"""Making every message a crowded one."""

import pytest

from kvart.domain import fact_list
from kvart.settlement.intake import change, parts
from tests.support.service import Service


def divide_every_change(monkeypatch, facts_at_once=1):
    """`kvart verify` still takes each change whole, so it shows any row that the division has made different."""
    verify = Service.verify

    def verify_undivided(service):
        with pytest.MonkeyPatch.context() as undivided:
            undivided.setattr(parts, "FACTS_AT_ONCE", 10**9)
            return verify(service)

    monkeypatch.setattr(Service, "verify", verify_undivided)
    monkeypatch.setattr(parts, "FACTS_AT_ONCE", facts_at_once)
    monkeypatch.setattr(change, "_LOCKED_AT_ONCE", 2)
    monkeypatch.setattr(change, "_SURVEYED_AT_ONCE", 2)
    monkeypatch.setattr(fact_list, "LOOSE_FACTS", 1)
    monkeypatch.setattr(fact_list, "PAGE_FACTS", 2)
