"""What can still be claimed (guideline §3.1, §3.1.1), on 20 October 2026."""

import pytest

from tests.billing.market import LONG_AGO, corrected
from tests.support.messages import area, ok, point, values

# 1 kWh twelve years back, 10 five years back, 100 two years back and 1,000 this year.
YEARS = {2014: 1, 2021: 10, 2024: 100, 2026: 1000}


def series(factor=1):
    return [values(kwh * factor, start=f"{year}-06-01T12:00:00Z") for year, kwh in YEARS.items()]


def lines(clerk, record):
    found = clerk.get(f"corrections/{record['id']}/limitation")["lines"]
    return [(line["claimable_from"], line["claimable_kwh"], [rule["code"] for rule in line["rules"]]) for line in found]


CASES = [
    ({"voltage": "high"}, {"error": "measurement", "known": "2025-05-31"}, ("2024-05-31", "1100", ["high_voltage"])),
    ({"voltage": "high"}, {"error": "measurement", "known": "2025-06-02"}, ("2024-06-02", "1000", ["high_voltage"])),
    ({"voltage": "low"}, {"error": "measurement"}, ("2023-10-20", "1100", ["low_voltage"])),
    ({"consumer": False}, {"error": "handling"}, ("2016-10-20", "1110", ["handling"])),
    ({"consumer": True}, {"error": "handling"}, ("2023-10-20", "1100", ["consumer"])),
    ({"consumer": True}, {"error": "handling", "unbilled": True}, ("2025-10-20", "1000", ["consumer", "unbilled"])),
    (
        {"consumer": True},
        {"error": "handling", "final_invoice_through": "2026-06-01"},
        ("2026-06-02", "0", ["consumer", "final_invoice"]),
    ),
]


def test_the_kind_of_error_and_of_customer_decide_and_nothing_is_cut(clerk):
    record = corrected(clerk, *series(), through="2026-09-01")

    for register, findings, expected in CASES:
        clerk.send(points=[point(valid_from=LONG_AGO, **register)])
        ok(clerk.step(record, "investigate", **{"known": None, "unbilled": None} | findings))
        assert lines(clerk, record) == [("2016-10-20", "1110", ["actors"]), expected]
    assert clerk.record()["kwh"] == "1111"


@pytest.mark.parametrize(("kind", "settled"), [("consumption", 2), ("production", 0)])
def test_what_is_to_a_consumers_advantage_reaches_ten_years_whatever_was_invoiced(clerk, kind, settled):
    clerk.send(areas=[area()], points=[point(valid_from=LONG_AGO, kind=kind, consumer=True)], values=series(settled))
    clerk.close()
    clerk.send(values=series())
    ok(clerk.step(clerk.record(), "investigate", error="handling", unbilled=True, final_invoice_through="2026-09-01"))

    assert lines(clerk, clerk.record())[1] == ("2016-10-20", "-1110" if settled else "1110", ["handling"])


def test_before_the_investigation_each_possibility_is_shown_with_what_it_assumes(clerk):
    record = corrected(clerk, values(5), voltage="low")

    assert [line["assumes"] for line in clerk.get(f"corrections/{record['id']}/limitation")["lines"]] == [
        {},
        {"error": "measurement"},
        {"error": "handling", "consumer": True},
        {"error": "handling", "consumer": False},
    ]


def test_under_the_2013_edition_what_is_barred_is_said_to_stay_in_the_losses(clerk):
    record = corrected(clerk, *series(), through="2026-09-01", terms={"edition": "2013"}, voltage="low")
    ok(clerk.step(record, "investigate", error="measurement"))

    assert lines(clerk, record)[1] == ("2023-10-20", "1100", ["low_voltage", "stays_in_losses"])
