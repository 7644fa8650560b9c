from datetime import datetime
from decimal import Decimal

import pytest

from tests.billing.forms.support import ACTORS, DATES, FEES, spot, workbook
from tests.support.messages import P1, P2, P3, area, ok, point, refused, values

ABC = ("A: settled, kWh", "B: corrected, kWh", "C = B − A, kWh")
JUNE = "2026-06-01T00:00:00+02:00"


@pytest.fixture
def case(clerk):
    """P1 and P2 go from S1 to S2, and P3 the other way, at 985 + 20 SEK per MWh."""
    points = {P1: "S1", P2: "S1", P3: "S2"}
    energies = [values(1, point=P1), values(2001, point=P2), values(1, point=P3)]
    clerk.send(areas=[area()], points=[point(*each) for each in points.items()], values=energies, actors=ACTORS)
    clerk.close()
    clerk.send(points=[point(P1, "S2"), point(P2, "S2"), point(P3, "S1")], spot_prices=[spot(985)], fees=FEES)
    [sent] = ok(clerk.post("cases", area="TES"))["items"]
    return sent


def test_a_case_lists_its_points_sums_their_quarters_and_rounds_once(clerk, case):
    book = workbook(clerk.client, f"cases/{case['id']}/basis.xlsx", **DATES)

    assert book.columns("Points", "Metering point", "Party", "Difference, kWh") == [
        (P1, "S2", 1),
        (P2, "S2", 2001),
        (P3, "S1", 1),
    ]
    assert book.columns("Quarters", "Difference, kWh", "Amount, SEK") == [
        (1, Decimal("1.005")),
        (-2002, Decimal("-2012.01")),
    ]
    # 2,011.005 rounds away from zero, and 63 days at 4 % on it are 14.077.
    facts = book.facts()
    assert [facts[f"{name}, SEK"] for name in ("Amount", "Interest", "Total")] == list(
        map(Decimal, ("-2011.01", "-14.08", "-2025.09"))
    )
    assert facts["Total, SEK"] == Decimal(clerk.get(f"cases/{case['id']}/invoice-basis", **DATES)["total"])
    assert facts["Pays"] == "Andra El (S2)"


def test_a_record_waived_on_its_own_is_listed_but_not_in_the_amount(clerk, case):
    ok(clerk.step(clerk.record(point=P2, status="sent"), "waive"))

    book = workbook(clerk.client, f"cases/{case['id']}/basis.xlsx")

    assert book.columns("Points", "Status", "In the amount") == [("Sent", "Yes"), ("Waived", "No"), ("Sent", "Yes")]
    assert book.facts()["Amount, SEK"] == 0


@pytest.fixture
def run(clerk):
    """In June S1's P1 went from 100 to 2,100 kWh beside its unchanged P2, and S2's plant from 555 to 655."""
    points = [point(P1, type="L635"), point(P2, type="L635"), point(P3, "S2", kind="production")]
    before = [values(100, start=JUNE), values(7, 8, point=P2, start=JUNE), values(555, point=P3, start=JUNE)]
    clerk.send(areas=[area(method="simplified")], points=points, values=before, actors=ACTORS)
    clerk.close("2026-06-30")
    after = [values(2100, start=JUNE), values(655, point=P3, start=JUNE)]
    clerk.send(values=after, spot_prices=[spot(480, start=JUNE)], fees=FEES)


@pytest.mark.usefixtures("run")
def test_a_run_gives_a_b_and_c_for_every_quarter_before_and_after_it_is_issued(clerk):
    preview = workbook(clerk.client, "runs/2026-H1/S1.xlsx", **DATES)
    ok(clerk.post("runs/2026-H1"))
    issued = workbook(clerk.client, "runs/2026-H1/S1.xlsx", months="2026-06", **DATES)

    for book in (preview, issued):
        assert book.columns("Summary", "Bidding zone", "Network area", "Kind", "Energy type", *ABC) == [
            ("SE3", "TES", "Consumption", "L635", 115, 2115, 2000)
        ]
        # 2 MWh × 500, and 4 % from 1 July through 10 December less 7 days: 153 days.
        assert (book.facts()["Amount, SEK"], book.facts()["Interest, SEK"]) == (1000, 17)
        assert book.columns("Calculation", "Difference, kWh", "Amount, SEK") == [(2000, 1000)]
        assert P3 not in book.text()
    assert "Preliminary" in preview.rows("Summary")[2][0]
    assert "Preliminary" not in issued.text()
    assert len(preview.table("Quarters", "Start")) == 181 * 96 - 4
    first, second, *rest = issued.columns("Quarters", "Start", *ABC)
    assert (first, second[1:]) == ((datetime.fromisoformat("2026-06-01T00:00"), 107, 2107, 2000), (8, 8, 0))
    assert len(rest) == 30 * 96 - 2


@pytest.mark.usefixtures("run")
def test_the_loss_supplier_sees_only_c_and_nobody_gets_anothers_form(service, clerk):
    book = workbook(clerk.client, "runs/2026-H1/L.xlsx")

    assert book.columns("Summary", "Supplier", *ABC) == [
        ("Första El (S1)", None, None, 2000),
        ("Andra El (S2)", None, None, 100),
    ]
    assert book.columns("Quarters", *ABC) == [(None, None, 2000), (None, None, 100)]
    assert book.columns("Calculation", "Party", "Amount, SEK") == [("S1", 1000), ("S2", -47)]
    assert "Andra El (S2), SE3: under the recommended minimum" in book.text("Summary")
    workbook(service.client_of("S2"), "runs/2026-H1/S2.xlsx", months="2026-06")
    for client, party in ((service.client_of("S2"), "S1"), (service.client_of("S1B"), "S1"), (clerk.client, "S9")):
        assert "there is no form" in refused(client.get(f"/v1/runs/2026-H1/{party}.xlsx"), 404)
