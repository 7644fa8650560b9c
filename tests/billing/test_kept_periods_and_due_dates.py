"""Sums by period and the urgent list go by what is kept. A MWh costs 990 + 10 SEK."""

from datetime import timedelta

import pytest

from kvart.billing.kept_amounts import keeping
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.billing.kept_amounts.listing import list_summed
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.views import Selection
from kvart.store.tables import kept_amounts
from tests.billing.market import FEES, spot
from tests.support.messages import P1, P2, Clerk, area, ok, point, values

ONE_O_CLOCK = "2026-09-01T01:00:00+02:00"

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def urgent(reader):
    listed = reader.get("waiting", urgent=True)["items"]
    return [(task["what"], task["urgency"]) for each in listed for task in each["tasks"]]


def test_a_periods_sums_hold_the_records_that_reach_into_it_also_after_one_has_grown(service, clerk):
    def summed(**period):
        page = list_summed(service.ledger, Selection(**period), "highest")
        return [item.point for item in page.items], [(each.records, each.unpriced, each.amount) for each in page.sums]

    clerk.send(areas=[area()], points=[point(P1), point(P2)], spot_prices=[spot(990)], fees=[FEES[0]])
    clerk.close()
    clerk.send(values=[values(9000), values(1, point=P2, start=ONE_O_CLOCK)])
    assert summed(stop=ONE_O_CLOCK) == ([P1], [(1, 0, "9000.00")])
    assert summed(start="2026-09-01T00:15:00+02:00") == ([P2], [(1, 1, "0.00")])
    assert summed(start="2026-09-01", stop="2026-09-02") == ([P1, P2], [(2, 1, "9000.00")])
    assert summed(start="2026-09-02") == summed(start="2026-09-01", status="sent") == ([], [])

    clerk.send(values=[values(1, start=ONE_O_CLOCK)])

    assert summed(stop=ONE_O_CLOCK) == ([P1], [(1, 1, "0.00")])
    assert summed(start=ONE_O_CLOCK) == ([P1, P2], [(2, 2, "0.00")])


def test_each_task_is_urgent_from_four_days_before_whether_or_not_its_day_is_kept(service, clerk, priced):
    def after(days):
        service.now += timedelta(days=days)
        unkept = urgent(clerk)
        keep_amounts(service.ledger)
        assert urgent(clerk) == unkept
        return unkept

    assert [after(9), after(1)] == [[], [("notice", "soon")]]
    for event in ("notify", "send"):
        ok(clerk.step(priced, event))
    assert [after(9), after(1)] == [[], [("approval", "soon")]]
    for side in ("S1", "L"):
        ok(Clerk(service.client_of(side)).step(priced, "approve"))
    assert after(0) == urgent(Clerk(service.client_of("L"))) == [("invoice", "soon")]
    ok(Clerk(service.client_of("L")).step(priced, "invoice"))
    assert [after(25), after(1), after(5)] == [[], [("payment", "soon")], [("payment", "overdue")]]


@on_sqlite
def test_a_record_is_urgent_though_it_was_kept_with_nothing_due_before_its_last_step(service, clerk, priced):
    ok(clerk.step(priced, "notify"))
    keep_amounts(service.ledger)
    ok(clerk.step(priced, "send"))
    service.now += timedelta(days=15)

    assert urgent(clerk) == [("approval", "overdue")]


@on_sqlite
@pytest.mark.parametrize(("name", "value"), [("_rules_digest", lambda: "mended"), ("_FEW", -1)])
def test_kept_days_are_not_used_under_other_rules_or_when_many_are_due(
    service, clerk, priced, monkeypatch, name, value
):
    keep_amounts(service.ledger)
    with service.ledger.database.writing() as connection:
        due = connection.execute(kept_amounts.select()).one().notice_due
        connection.execute(kept_amounts.update().values(notice_due=None))
        connection.commit()
    monkeypatch.setattr(keeping, name, value)
    service.now += timedelta(days=15)

    assert urgent(clerk) == [("notice", "overdue")]
    # The verification that follows would find it.
    with service.ledger.database.writing() as connection:
        connection.execute(kept_amounts.update().values(notice_due=due))
        connection.commit()


@on_sqlite
def test_the_urgent_list_reads_no_record_whose_day_is_far_off(service, clerk, priced, monkeypatch):
    ok(clerk.step(priced, "send"))
    keep_amounts(service.ledger)
    monkeypatch.setattr(records, "_RECORD", None)

    assert urgent(clerk) == []
