"""A party's balance (decree 767/2021, 3:2 and 4:7) and the division of time (7:2), worked by hand."""

import pytest

from tests.support.messages import P1, P2, P3, Clerk, area, point, refused, values

MIDNIGHT = "2026-09-01T00:00:00+03:00"
HALF_HOUR = {"from_": MIDNIGHT, "to": "2026-09-01T00:30:00+03:00"}
FINNISH = {"country": "FI", "zone": "FI"}


def delivery(seller, buyer, *kwh, resolution="PT15M"):
    return {"seller": seller, "buyer": buyer, "start": MIDNIGHT, "resolution": resolution, "kwh": list(kwh)}


def test_the_imbalance_is_what_production_and_fixed_deliveries_leave_over_all_finnish_areas(service, clerk):
    clerk.send(
        areas=[area(**FINNISH), area("FI2", **FINNISH), area("SWE")],
        points=[point(), point(P2, area="FI2"), point(P3, kind="production"), point("swedish", area="SWE")],
        values=[
            values(*kwh, point=name, start=MIDNIGHT)
            for name, kwh in {P1: (70, 80), P2: (5, None), P3: (20, 0), "swedish": (9, 9)}.items()
        ],
        fixed_deliveries=[delivery("S9", "S1", 240, resolution="PT1H"), delivery("S1", "S10", 4, 99)],
    )
    clerk.send(fixed_deliveries=[delivery("S1", "S10", 4, 0)])

    balance = clerk.get("balances/S1", **HALF_HOUR)

    # 20 + 60 − 75 − 4, and 0 + 60 − 80 − 0.
    assert (balance["imbalance"], balance["incomplete_quarters"]) == ({"total_kwh": "-19", "kwh": ["1", "-20"]}, 1)
    assert [
        (delivery["direction"], delivery["counterparty"], delivery["total_kwh"])
        for delivery in balance["fixed_deliveries"]
    ] == [
        ("bought", "S9", "120"),
        ("sold", "S10", "4"),
    ]
    assert clerk.get("balances/S9", **HALF_HOUR)["imbalance"]["kwh"] == ["-60", "-60"]
    assert clerk.get("balances/L", **HALF_HOUR)["losses"]["kwh"] == ["-55", "-80"]
    for reader in ("S1", "S1B"):
        assert Clerk(service.client_of(reader)).get("balances/S1", **HALF_HOUR) == balance
    refused(service.client_of("S9").get("/v1/balances/S1?from=2026-09-01&to=2026-09-02"), 404)


@pytest.mark.parametrize(
    ("first", "stop", "hours", "by_day", "on_winter_weekdays"),
    [
        ("2026-03-28T00:00:00+02:00", "2026-04-02", 119, 75, 45),  # Saturday to Wednesday, with the short Sunday
        ("2025-10-26T00:00:00+03:00", "2025-11-03", 193, 120, 15),  # the long Sunday, and Saturday 1 November
    ],
)
def test_day_is_7_to_22_and_winter_weekdays_are_monday_to_saturday_from_november_through_march(
    clerk, first, stop, hours, by_day, on_winter_weekdays
):
    kwh = values(*[1] * hours, start=first, resolution="PT1H")
    clerk.send(areas=[area(**FINNISH)], points=[point(valid_from=first)], values=[kwh])

    found = clerk.get(f"points/{P1}/time-of-use", from_=first, to=stop)

    expected = (hours, by_day, hours - by_day, on_winter_weekdays, hours - on_winter_weekdays)
    assert tuple(int(figure) for name, figure in found.items() if name.endswith("_kwh")) == expected
    assert found["missing_quarters"] == 0


def test_the_split_for_billing_is_of_netted_values(clerk):
    noon = "2026-09-01T12:00:00+03:00"
    clerk.send(
        areas=[area(**FINNISH)],
        points=[point(), point(P2, kind="production", netted_with=P1)],
        values=[values(3, start=noon), values(1, point=P2, start=noon)],
    )

    def by_day(basis):
        return clerk.get(f"points/{P1}/time-of-use", from_="2026-09-01", to="2026-09-02", basis=basis)["day_kwh"]

    assert (by_day("metered"), by_day("settlement")) == ("3", "2")
