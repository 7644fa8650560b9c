"""Series and shares out (EIFS 2025:1, 8–9 kap.)."""

from datetime import datetime
from decimal import Decimal

import pytest

from kvart.domain.calendar import month_period, quarter_of
from kvart.market.reporting import series
from kvart.market.reporting.send_sums import unacknowledged
from kvart.market.reporting.series import report_series
from kvart.market.reporting.shares import report_shares
from tests.support.ediel import take_lines
from tests.support.messages import P1, P2, P3, area, energy, point, values

MIDNIGHT = "2026-09-01T00:00:00+01:00"
LATER = "2026-09-03T06:00:00+01:00"
START = quarter_of(datetime.fromisoformat(MIDNIGHT))
AUGUST = 2026 * 12 + 7
TERMS = {"areas": [area(operator="NET")], "actors": [{"id": "ESETT", "roles": ["settlement"]}]}
BORDER = point("border", None, kind="exchange", neighbour="NBR")
CONSUMPTION, PRODUCTION, EXCHANGE, LOSSES, PROFILE = "Z04 U65", "Z01 U84", "Z02 U70", "Z04 Z76", "Z04 Z51"


def day(kwh, point=P1, **fields):
    return values(*[kwh] * 96, point=point, start=MIDNIGHT, **fields)


def report(service, start=START, stop=START + 96):
    return service.ledger.write(
        lambda transaction: report_series(transaction, transaction.lock_area("TES"), start=start, stop=stop)
    )


def shares(service, kind="final", month=AUGUST):
    return service.ledger.write(
        lambda transaction: report_shares(transaction, transaction.lock_area("TES"), month, kind)
    )


def sent(service):
    lines = take_lines(service.ledger)
    found = {
        (line.recipient, line.product or line.point, line.parties.get("DDQ"), line.parties.get("DDK")): (
            line.total,
            line.points,
        )
        for line in lines
    }
    assert len(found) == len(lines)
    return found


def test_the_settlement_body_gets_every_series_and_the_loss_supplier_the_losses(service, clerk):
    """2–5 §§. Per quarter, 10 in + 4 + 2 produced − 1 − 3 consumed leaves 12 of losses."""
    plants = [point(P3, kind="production", type="L641"), point("big", kind="production", capacity_kw=1000)]
    metered = [day(1), day(3, P2), day(4, P3), day(2, "big"), day(10, "border")]
    clerk.send(**TERMS, points=[point(), point(P2), BORDER, *plants], values=metered)

    assert report(service) == (3, [])
    assert sent(service) == {
        ("ESETT", CONSUMPTION, "S1", "S1B"): (384, 2),
        ("ESETT", PRODUCTION, "S1", "S1B"): (384, 1),
        ("ESETT", "big", None, None): (192, None),
        ("ESETT", EXCHANGE, None, None): (960, 1),
        ("ESETT", LOSSES, "L", None): (1152, 5),
        ("L", LOSSES, "L", None): (1152, 5),
    }


def test_series_are_listed_in_one_order_however_they_are_stored(service, clerk):
    suppliers = [f"S{number}" for number in (7, 2, 9, 4, 1, 8, 3, 6, 5)]
    for number, supplier in enumerate(suppliers):
        clerk.send(**TERMS, points=[point(f"p{number}", supplier)], values=[day(1, f"p{number}")])

    def listed():
        # Knowing that the tables are small, PostgreSQL reads them without their indexes.
        service.ledger.write(lambda transaction: transaction.connection.exec_driver_sql("ANALYZE"))
        report(service)
        return [line.parties["DDQ"] for line in take_lines(service.ledger) if line.product == CONSUMPTION]

    assert listed() == sorted(suppliers)
    clerk.send(values=[day(2, f"p{number}") for number in range(len(suppliers))])
    assert listed() == sorted(suppliers)


def test_with_monthly_points_the_residual_is_the_profile(service, clerk):
    """6 §. A monthly point that proves to have come later in the month takes back the losses."""
    clerk.send(**TERMS, points=[BORDER], values=[day(10, "border")])
    report(service), sent(service)

    clerk.send(points=[point(settlement="monthly", valid_from="2026-09-20T00:00:00+01:00")])
    report(service)

    assert sent(service) == {
        ("ESETT", PROFILE, None, None): (960, 1),
        ("ESETT", LOSSES, "L", None): (0, 0),
        ("L", LOSSES, "L", None): (0, 0),
    }


def test_a_quarter_says_whether_it_is_to_be_corrected_and_how_many_points_it_holds(service, clerk):
    """1 §."""
    partly = values(1, 1, start=MIDNIGHT, point=P2, quality=["measured", "estimated"])
    clerk.send(**TERMS, points=[point(), point(P2)], values=[day(1), partly])
    report(service)

    [line] = [line for line in take_lines(service.ledger) if line.product == CONSUMPTION]
    assert (line.kwh[:3], line.quality[:3], line.counted[:3]) == ([2, 2, 1], [None, "56", "113"], [2, 2, 1])


def test_an_unchanged_day_is_not_even_read_again(service, clerk, monkeypatch):
    clerk.send(**TERMS, points=[point()], values=[day(1)])
    report(service)
    clerk.send(values=[values(1, start="2026-09-02T00:00:00+01:00")])
    monkeypatch.setattr(series, "AreaSums", None)

    assert report(service) == (0, [])


def test_a_series_that_has_vanished_is_reported_as_zeros_once(service, clerk):
    """7 §."""
    clerk.send(**TERMS, points=[point()], values=[day(1)])
    report(service), sent(service)

    clerk.send(created=LATER, points=[point(P1, "S2")])
    report(service)
    assert sent(service) == {("ESETT", CONSUMPTION, "S1", "S1B"): (0, 0), ("ESETT", CONSUMPTION, "S2", "S2B"): (96, 1)}

    clerk.send(created=LATER, values=[day(2)])
    report(service)
    assert {supplier for _, _, supplier, _ in sent(service)} == {"S2", "L"}


def test_a_new_loss_supplier_takes_over_the_losses(service, clerk):
    clerk.send(**TERMS, points=[BORDER], values=[day(1, "border")])
    report(service), sent(service)

    clerk.send(created=LATER, areas=[area(loss_supplier="M", valid_from="2026-09-01T18:00:00+01:00")])
    report(service)

    assert {name[:3]: total for name, (total, _) in sent(service).items()} == {
        **{(recipient, LOSSES, "L"): 72 for recipient in ("ESETT", "L")},
        **{(recipient, LOSSES, "M"): 24 for recipient in ("ESETT", "M")},
    }


def test_in_summer_a_closing_leaves_only_the_last_hour_of_the_day_to_correct(service, clerk):
    """The 92 closed quarters of 0.4 Wh were sent as 37 Wh. With 4 × 1.4 more, the day is 42.4, so 5 are left."""
    clerk.send(**TERMS, points=[point()], values=[day("0.0004")])
    report(service), sent(service)
    assert report(service, START - 4, START + 92).messages == 2
    assert {line.period for line in take_lines(service.ledger)} == {("202608312300", "202609010000")}
    clerk.close()
    assert report(service).messages == 0

    clerk.send(created=LATER, values=[day("0.0014")])
    report(service)

    [line] = [line for line in take_lines(service.ledger) if line.product == CONSUMPTION]
    assert (line.period, line.total) == (("202609012300", "202609020000"), Decimal("0.005"))


def test_series_wait_for_the_settlement_body_while_the_loss_supplier_gets_its_own(service, clerk):
    clerk.send(areas=TERMS["areas"], points=[point()], values=[day(1)])
    for messages in (1, 0):
        outcome = report(service)
        assert (outcome.messages, outcome.lacking[0][:19]) == (messages, "the settlement body")
    assert {name[0] for name in sent(service)} == {"L"}

    clerk.send(actors=TERMS["actors"])
    assert report(service) == (1, [])
    assert {name[0] for name in sent(service)} == {"ESETT"}


def test_only_the_last_reports_of_a_period_count_as_unacknowledged(service, clerk):
    clerk.send(**TERMS, points=[point()], values=[day(1)])
    report(service), sent(service)
    clerk.send(created=LATER, values=[day(2)])
    report(service)

    with service.ledger.reading() as connection:
        assert set(unacknowledged(connection, "TES", "series", START + 92, START + 200)) == {
            line.message for line in take_lines(service.ledger)
        }
        assert unacknowledged(connection, "TES", "series", START - 96, START) == []


@pytest.fixture
def august(clerk):
    monthly = [point(name, supplier, settlement="monthly", brp="B") for name, supplier in ((P1, "S1"), (P2, "S2"))]
    clerk.send(**TERMS, points=[BORDER, *monthly], energies=[energy(1000, "border"), energy("600.5"), energy(300, P2)])


def test_final_shares_go_to_supplier_brp_and_the_settlement_body(service, august):
    """9 kap. 5–6 §§."""
    assert shares(service) == (6, [])
    assert sent(service) == {
        **{(recipient, "Z04 U85", "S1", "B"): (601, 1) for recipient in ("S1", "B")},
        **{(recipient, "Z04 U85", "S2", "B"): (300, 1) for recipient in ("S2", "B")},
        ("ESETT", "Z04 U85", None, "B"): (901, 2),
        **{(recipient, "Z04 Z86", "L", None): (99, None) for recipient in ("L", "LB", "ESETT")},
    }
    assert shares(service) == (0, [])
    with service.ledger.reading() as connection:
        assert len(unacknowledged(connection, "TES", "final shares", *month_period(AUGUST))) == 6


def test_corrected_final_shares_are_current_shares_on_the_settled_profile(service, clerk, august):
    """9 kap. 7 §. The border's 500 more came after the days were closed, so they are no part of the profile."""
    clerk.close("2026-09-01"), shares(service), sent(service), clerk.close_month()
    assert shares(service).messages == 0

    clerk.send(created=LATER, energies=[energy(1500, "border"), energy(320, P2)])
    shares(service)

    assert {name[:3]: total for name, (total, _) in sent(service).items()} == {
        **{(recipient, "Z04 U85", "S2"): 320 for recipient in ("S2", "B")},
        ("ESETT", "Z04 U85", None): 921,
        **{(recipient, "Z04 Z86", "L"): 79 for recipient in ("L", "LB", "ESETT")},
    }
    assert clerk.get("areas/TES/shares/2026-08", view="settled")["losses"]["kwh"] == 99


def test_preliminary_shares_come_with_their_total(service, august):
    """9 kap. 2–4 §§. They are the final ones of a year before."""
    assert shares(service, "preliminary", AUGUST + 12) == (6, [])
    assert sent(service) == {
        **{(recipient, "Z04 U82", "S1", "B"): (601, 1) for recipient in ("S1", "B")},
        **{(recipient, "Z04 U82", "S2", "B"): (300, 1) for recipient in ("S2", "B")},
        ("ESETT", "Z04 U82", None, "B"): (901, 2),
        **{(recipient, "Z04 Z83", "L", None): (99, None) for recipient in ("L", "LB", "ESETT")},
        **{(recipient, "Z04 Z84", None, None): (1000, None) for recipient in ("S1", "S2", "B", "L", "LB")},
    }


def test_a_new_annual_consumption_corrects_the_preliminary_shares(service, clerk):
    clerk.send(**TERMS, points=[point(settlement="monthly", brp=None, annual_kwh=0)])
    assert shares(service, "preliminary").lacking == ["the `brp` of supplier S1"]

    clerk.send(created=LATER, points=[{"id": P1, "valid_from": "2026-01-01T00:00:00+01:00", "annual_kwh": 5000}])

    assert shares(service, "preliminary").messages > 0
