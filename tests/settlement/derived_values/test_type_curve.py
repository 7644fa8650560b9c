"""Decree 767/2021, 5 kap. The Wh in the comments are read off its annex."""

import csv
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from importlib.resources import files
from itertools import permutations
from xml.etree import ElementTree

import pytest

from kvart.domain.calendar import midnight, quarter_of
from kvart.domain.market_rules import MARKETS
from kvart.domain.values.type_curve import Curve, estimated, shaped
from tests.support.finland import FINLAND, NOON, at_noon, change, from_noon, home, warnings
from tests.support.messages import area, energy, ok
from tests.support.shared import shared

HELSINKI = MARKETS["FI"].time_zone
TWO = "2026-09-01T14:00:00+03:00"
COTTAGE = home("cottage", settlement="type_curve", annual_kwh="5000")
# A September weekday has 918 Wh from 12 and 929 Wh from 13. This is twice that.
MEASURED = energy("3.694", "cottage", NOON, TWO)


def hours(clerk, start=NOON, stop=TWO, **query):
    return clerk.get("points/cottage/values", from_=start, to=stop, per="hour", **({"basis": "settlement"} | query))[
        "kwh"
    ]


def consumed(clerk, **query):
    return clerk.totals(NOON, TWO, **query)["consumption", "S1"]


def test_the_table_that_ships_is_the_annex():
    shipped = files("kvart.domain.values").joinpath("type_load_curve.csv").read_text().splitlines()

    assert list(csv.reader(shipped)) == list(csv.reader(shared("data/fi-type-load-curve.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    ("day", "wh"),
    [
        ("2026-09-01", 918),
        ("2026-09-05", 1346),
        ("2026-09-06", 1189),
        pytest.param("2026-06-19", 992, id="Midsummer Eve as a Saturday"),
        pytest.param("2026-06-20", 911, id="Midsummer Day, a Saturday, as a Sunday"),
        pytest.param("2026-12-24", 1666, id="Christmas Eve as a Saturday"),
        pytest.param("2026-12-31", 1238, id="New Year's Eve as a weekday"),
        pytest.param("2026-01-01", 1527, id="New Year's Day"),
        pytest.param("2026-01-06", 1527, id="Epiphany"),
        pytest.param("2026-04-03", 1168, id="Good Friday"),
        pytest.param("2026-05-01", 1098, id="First of May"),
        pytest.param("2027-12-06", 1559, id="Independence Day"),
    ],
)
def test_each_day_takes_its_column_by_the_finnish_clock(day, wh):
    noon = quarter_of(datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=HELSINKI))

    assert estimated(Curve(Fraction(10_000)), noon, noon + 4).tolist() == [wh * 250] * 4


def test_the_hour_that_comes_twice_has_its_value_twice():
    three = midnight(date(2026, 10, 25), HELSINKI) + 12

    assert estimated(Curve(Fraction(10_000)), three, three + 8).tolist() == [589 * 250] * 8


@pytest.mark.parametrize("seasonal", [False, True])
def test_each_register_of_a_two_time_meter_gets_its_own_annual_estimate(seasonal):
    start = datetime.fromisoformat("2026-01-01T00:00:00+02:00")
    year = estimated(Curve(Fraction(9000), Fraction(2000), seasonal), quarter_of(start), quarter_of(start) + 365 * 96)
    clock = ((start + timedelta(hours=number)).astimezone(HELSINKI) for number in range(8760))
    by_day = [7 <= at.hour < 22 and (not seasonal or (not 4 <= at.month <= 10 and at.weekday() < 6)) for at in clock]

    # Each hour is rounded by at most half a micro-kWh.
    assert abs(year.reshape(-1, 4)[by_day].sum() - 2000_000_000) <= 4380
    assert abs(year.sum() - 9000_000_000) <= 4380


@pytest.mark.parametrize("curve", [Curve(None), Curve(Fraction(9000), Fraction(2000))])
@pytest.mark.parametrize("micro_kwh", [0, 1, 999_999_999, 10**18 + 7])
def test_shaping_ten_years_loses_nothing(curve, micro_kwh):
    start = midnight(date(2020, 1, 1), HELSINKI) + 1
    final = shaped(curve, start, start + 3660 * 96, micro_kwh)

    assert sum(final.tolist()) == micro_kwh
    assert final.min() >= 0


def test_the_series_show_the_curve_scaled_by_the_annual_estimate_for_any_period(clerk):
    assert clerk.send(areas=[FINLAND], points=[COTTAGE])["warnings"] == []

    shown = clerk.series(NOON, TWO)["consumption", "S1"]
    assert (shown["kwh"], set(shown["quality"])) == (["0.11475"] * 4 + ["0.116125"] * 4, {"estimated"})
    assert clerk.totals(NOON, TWO)["residual", "L"] == Decimal("-0.9235")
    assert clerk.totals("2054-09-01T12:00:00+03:00", "2054-09-01T13:00:00+03:00")["consumption", "S1"] == Decimal(
        "0.459"
    )
    assert (hours(clerk), hours(clerk, basis="metered")) == (["0.459", "0.4645"], [None, None])


def test_a_closing_freezes_the_curve_and_a_new_estimate_corrects_it(clerk, service):
    clerk.send(areas=[FINLAND], points=[COTTAGE])
    while_open = service.now.isoformat()
    service.now += timedelta(hours=1)
    clerk.close()
    assert clerk.records() == []
    clerk.send(points=[change("cottage", NOON, valid_to=TWO, annual_kwh="6000")])

    assert consumed(clerk, view="settled") == consumed(clerk, as_of=while_open) == Decimal("0.9235")
    assert hours(clerk, view="settled") == hours(clerk, as_of=while_open) == ["0.459", "0.4645"]
    assert consumed(clerk) == Decimal("1.1082")
    assert clerk.owed() == [("values", "S1", "L", "0.1847")]


def test_measured_energy_takes_the_curves_shape_and_is_equalised(clerk):
    clerk.send(areas=[FINLAND], points=[COTTAGE])
    clerk.close()

    assert clerk.send(energies=[MEASURED])["warnings"] == []
    assert (hours(clerk), hours(clerk, basis="metered")) == (["1.836", "1.858"], ["1.847", "1.847"])
    assert clerk.owed() == [("equalisation", "S1", "L", "2.7705")]

    clerk.send(energies=[MEASURED | {"kwh": None}])
    assert (hours(clerk), clerk.owed()) == (["0.459", "0.4645"], [])


def test_a_measurement_that_was_settled_and_is_corrected_is_a_balance_error(clerk):
    clerk.send(areas=[FINLAND], points=[COTTAGE], energies=[MEASURED])
    clerk.close()
    clerk.send(energies=[MEASURED | {"kwh": "4"}])

    assert clerk.owed() == [("values", "S1", "L", "0.306")]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_readings_and_energies_are_shaped_in_any_order(clerk, order):
    three = "2026-09-01T15:00:00+03:00"
    readings = [{"point": "cottage", "at": at, "register": shown} for at, shown in [(NOON, "100"), (TWO, "103.694")]]
    measured = {"readings": readings, "energies": [energy("7", "cottage", TWO, three)]}
    for number in order:
        clerk.send(**[{"areas": [FINLAND]}, {"points": [COTTAGE]}, measured][number])

    assert hours(clerk, stop=three) == ["1.836", "1.858", "7"]


def test_two_periods_of_one_message_each_keep_their_energy(clerk):
    periods = [MEASURED, energy("3.694", "cottage", TWO, "2026-09-01T16:00:00+03:00")]
    clerk.send(areas=[FINLAND], points=[COTTAGE], energies=periods)

    assert hours(clerk) == ["1.836", "1.858"]


def test_each_register_of_a_two_time_meter_is_shaped_within_its_own_hours(clerk):
    six, eight = "2026-09-01T06:00:00+03:00", "2026-09-01T08:00:00+03:00"
    both = energy("10", "cottage", six, eight) | {"day_kwh": "3"}
    clerk.send(areas=[FINLAND], points=[COTTAGE | {"annual_day_kwh": "2000"}], energies=[both])

    assert hours(clerk, six, eight) == ["7", "3"]


def test_hourly_values_are_final_as_they_are(clerk):
    clerk.send(areas=[FINLAND], points=[COTTAGE], values=[at_noon("cottage", "2", "2", resolution="PT1H")])

    assert hours(clerk) == ["2", "2"]


def test_a_point_that_is_registered_after_the_closing_is_charged_its_curve(clerk):
    clerk.send(areas=[FINLAND])
    clerk.close()
    clerk.send(points=[COTTAGE | {"valid_from": NOON, "valid_to": TWO}])

    assert clerk.owed() == [("values", "S1", "L", "0.9235")]
    assert hours(clerk, view="settled") == [None, None]


def test_a_point_without_an_annual_estimate_gets_a_warning_and_no_figure(clerk):
    receipt = clerk.send(areas=[FINLAND], points=[COTTAGE | {"annual_kwh": None}])

    assert "no estimate from the type load curve, since it has no annual_kwh" in warnings(receipt)
    assert set(clerk.series()["consumption", "S1"]["quality"]) == {"incomplete"}


@pytest.mark.parametrize("lists", [{"areas": [area()]}, {"points": [change("cottage", connected=False)]}])
def test_there_is_no_curve_in_sweden_or_while_disconnected(clerk, lists):
    clerk.send(areas=[FINLAND], points=[COTTAGE])
    clerk.close()
    clerk.send(**lists)

    assert (consumed(clerk), from_noon(clerk, "cottage")) == (0, [None])


def test_a_point_on_the_curve_is_neither_missing_nor_estimated(clerk):
    clerk.send(areas=[FINLAND], points=[COTTAGE])
    missing = clerk.get("areas/TES/missing", from_="2026-09-01", to="2026-09-02")
    ok(clerk.post("areas/TES/estimates", from_="2026-09-01", to="2026-09-02"))

    assert (missing["items"], missing["days"][0]["missing"]) == ([], 0)
    assert hours(clerk, basis="metered") == [None, None]


def test_datahub_gets_the_estimates_and_then_the_final_hours(clerk):
    def written():
        response = clerk.client.get("/v1/points/cottage/values.xml", params={"from": NOON, "to": TWO, "per": "hour"})
        return [
            "/".join(element.itertext()) for element in ElementTree.fromstring(response.content).iterfind(".//{*}EOBS")
        ]

    clerk.send(areas=[FINLAND], points=[COTTAGE])
    assert written() == ["0.459/99", "0.4645/99"]

    clerk.send(energies=[MEASURED])
    assert [text.partition("/")[0] for text in written()] == ["1.836", "1.858"]


def test_time_of_use_gives_what_a_two_time_meters_registers_measured(clerk):
    week = energy("100", "cottage", "2026-09-01T00:00:00+03:00", "2026-09-08T00:00:00+03:00") | {"day_kwh": "20"}
    clerk.send(areas=[FINLAND], points=[COTTAGE | {"annual_day_kwh": "1000"}], energies=[week])

    split = clerk.get("points/cottage/time-of-use", from_="2026-09-01", to="2026-09-08")

    assert (split["day_kwh"], split["night_kwh"]) == ("20", "80")


def test_equalisation_is_priced_hour_by_hour_and_totalled_apart(clerk):
    # 5:4: (1.836 − 0.459) kWh at 1,000 EUR/MWh and (1.858 − 0.4645) at 2,000, which is 1.377 + 2.787.
    prices = {"zone": "FI", "currency": "EUR", "start": NOON, "resolution": "PT1H", "per_mwh": [1000, 2000]}
    clerk.send(areas=[FINLAND], points=[COTTAGE], spot_prices=[prices])
    clerk.close()
    clerk.send(energies=[MEASURED])

    totals = clerk.get("areas/TES/balance-errors", from_="2026-09-01", to="2026-09-02")["totals"]

    assert [(total["retailer"], total["calculation"], total["amount"]) for total in totals] == [
        ("L", "equalisation", "-4.16"),
        ("S1", "equalisation", "4.16"),
    ]
