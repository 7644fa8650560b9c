"""Figures printed in Svensson and Wikerud (2006), and the same recomputed from the rules with more digits."""

import math
import tomllib
from importlib.resources import files

import pytest
from pytest import approx

from kvart.network_model.parameters import Parameters
from tests.support.shared import shared


def test_example_1_adjusts_a_low_voltage_net(model):
    net = model.json("net --level 1 --radial-m 2000 --count 40")

    assert net["radial_density"] == 50
    assert net["geometry_factor"] == approx(1.20541, abs=1e-5)
    assert net["reserve_share"] == approx(0.023614, abs=1e-6)
    assert (net["adjusted_m"], net["total_m"]) == approx((2410.83, 2467.76), abs=0.01)
    assert (net["adjusted_m"], net["total_m"]) == approx((2410, 2467), rel=0.001)


def test_example_2_counts_the_nets_below_in_the_density(model):
    low = model.json("net --level 1 --radial-m 80000 --count 2100")
    high = model.json("net --level 2 --radial-m 40000 --count 2105 --below-radial-m 80000 --below-adjusted-m 107779.93")

    assert (low["geometry_factor"], low["adjusted_m"]) == approx((1.34725, 107_779.93), rel=1e-5)
    figures = [high[key] for key in ("geometry_factor", "density", "reserve_share", "total_m")]
    assert figures == approx([1.14592, 72.977, 0.18716, 54_415.50], rel=3e-5)
    assert figures == approx([1.146, 72.97, 0.187, 54_412], rel=0.001)


def test_the_area_of_section_3_4_2_gets_what_netdek_gave_it(model):
    total_m = model.json("net --level 1 --radial-m 2668 --count 89")["total_m"]

    assert total_m == approx(4214.63, abs=0.01)
    assert total_m == approx(4208, rel=0.003)


def test_table_4_sums_seven_subscribers(model):
    load = model.json("load --level 1 1225 38312 11149 20667 30342 18572 9391")

    assert (load["sum_kw"], load["coincidence"], load["load_kw"]) == approx((68.5963, 0.7536, 51.6956), abs=0.001)


@pytest.mark.parametrize(
    ("curve", "printed"),
    [
        ("machine-price --level 4 --x 43801.86061", approx(13_346_725.51, abs=1)),
        ("machine-price --level 4 --x 55867.55954", approx(14_196_241.17, abs=1)),
        ("coincidence --level 4 --x 9779", approx(0.94266646, abs=1e-8)),
        ("line-price --level 3 --x 65.786092", approx(434.3278, rel=1e-6)),
        ("land-price --level 4 --x 65.786092", approx(128_447.71, rel=1e-6)),
        ("annuity --level 1 --x 18 --set U21=0.062", approx(187.50 / 2000, abs=0.01 / 2000)),
        ("annuity --level 1 --x 9 --set U21=0.062", approx(296.61 / 2000, abs=0.01 / 2000)),
    ],
)
def test_curves_give_the_printed_values(model, curve, printed):
    assert model.json(f"curve {curve}")["value"] == printed


def test_a_net_like_level_1_of_2005_has_the_printed_outage_costs(model):
    # Two subscribers share the listing's energy, with a straight geometry and limits that let them share a net.
    model.write_points(
        "a,subscriber,0,0,400,99234458.5,0,", "b,subscriber,98.04,0,400,99234458.5,0,", "g,boundary,0,0,400,1e9,0,"
    )
    unlimited = "--set C26=0 --set C10=1e9 --set C3=1e9 --set C4=0 --set C5=0"
    model.json(f"build company.toml points.csv {unlimited} --outages 0.179,8.073,0.757,674.04 --save-quantities q.toml")

    with open("q.toml", "rb") as file:
        cost = tomllib.load(file)["outage_cost"]
    parts = [cost[key] for key in ("notified_power", "notified_energy", "unnotified_power", "unnotified_energy")]
    assert parts == approx([11_420, 200_520, 335_615, 23_378_991], abs=1)
    assert parts == approx([11_422, 200_532, 335_612, 23_379_628], rel=0.001)


def test_table_22_gives_the_interest_rate(model):
    rates = model.json(
        "wacc --equity-share 0.2 --tax 0.28 --equity-beta 0.33 --debt-beta 0.067 --risk-free 0.0325"
        " --small-company 0.005 --market-premium 0.042 --credit-premium 0.0075"
    )

    assert (rates["equity_rate"], rates["debt_rate"], rates["wacc"]) == approx((0.05136, 0.0380025, 0.044669), abs=1e-6)


LISTINGS = {
    "replacement_value": (378_644_212.01, 376_897_265.43),
    "ordinary_cost": (19_988_479.09, 19_542_119.63),
    "reserve_cost": (5_146_896.27, 5_902_157.89),
    "administration": (4_294_492.09, 3_803_762.64),
    "loss_cost": (3_722_595.46, 3_912_196.13),
    "actual_outage_cost": (30_277_046.26, 6_651_787.47),
    "deduction": (5_146_896.27, 5_558_973.13),
    "performance": (46_097_923.64, 44_770_381.16),
    "revenue": (50_696_023, 54_409_887),
    "debiting_rate": (1.09974634, 1.21530989),
    "quality_index": (0.06413825, 0.28221318),
    "density": (79.039731, 80.401366),
}


@pytest.mark.parametrize(("column", "year"), [(0, 2005), (1, 2003)])
def test_the_whole_company_matches_its_listing_to_the_krona(model, column, year):
    result = model.json(f"evaluate harryda-{year}.toml")

    for key, printed in LISTINGS.items():
        assert result[key] == approx(printed[column], abs=1 if printed[column] > 1000 else 1e-6), key
    assert (result["status"], result["deduction_capped"]) == ("historic", year == 2005)
    assert sum(level["reserve_cost"] for level in result["levels"].values()) == approx(result["reserve_cost"])


def test_a_higher_interest_rate_lowers_the_debiting_rate(model):
    sweep = model.json("evaluate harryda-2005.toml --sweep U21=0.062,0.059")["sweep"]

    assert [row["value"] for row in sweep] == [0.062, 0.059]
    assert [row["debiting_rate"] for row in sweep] == approx([1.02201, 1.03813], abs=1e-5)


def test_shorter_lifetimes_raise_the_performance(model):
    result = model.json("evaluate harryda-2005.toml --set U17=30 --set U18=30 --set U19=9")

    assert result["debiting_rate"] == approx(1.03699, abs=1e-5)
    assert result["performance"] / 46_097_923.64 == approx(1.0605, abs=5e-5)


def test_2005_without_the_storm_gudrun(model):
    calm = "evaluate harryda-2005.toml --outages 0.179,8.073,0.528,54.711"
    result = model.json(calm)

    assert result["deduction"] == approx(1_962_524, abs=100)
    assert (result["quality_index"], result["debiting_rate"]) == approx((0.50552, 1.02869), abs=1e-5)
    assert model.json(f"{calm} --compensation 0")["debiting_rate"] == approx(1.09597, abs=1e-5)


@pytest.mark.parametrize(
    ("line", "full", "none", "index"),
    [
        ("harryda-2005.toml --compensation 0", 1.17168, 1.05400, 0.28047),
        ("harryda-2003.toml", 1.22470, 1.08108, 0.2702),
    ],
)
def test_the_rate_lies_between_the_full_deduction_and_none(model, line, full, none, index):
    result = model.json(f"evaluate {line}")

    assert (result["debiting_rate_full_deduction"], result["debiting_rate_no_deduction"]) == approx(
        (full, none), abs=1e-5
    )
    assert result["quality_index_at_cap"] == approx(index, abs=5e-5)


def test_the_shipped_parameters_are_the_checked_table():
    shipped = files("kvart.network_model").joinpath("parameters.csv").read_bytes()

    assert shipped == shared("data/network-model-parameters.csv").read_bytes()


@pytest.mark.parametrize(
    ("year", "meter"), [(2002, (1000, 250)), (2003, (1016, 254)), (2004, (5115, 1023)), (2005, (5225, 1045))]
)
def test_hourly_meters_cost_more_only_from_2004(year, meter):
    assert Parameters.of_year(year).meter_costs(1, "hourly") == approx(meter)


def test_the_index_raises_k1_and_k2_but_not_k3_or_k4(model):
    value = model.json("curve line-price --level 1 --x 50 --year 2004 --set U0=400")["value"]

    assert value == approx(1.023 * (400 - 320 * math.tanh(0.04 * (50 - 38))))


def test_without_interest_the_annuity_is_straight_depreciation(model):
    assert model.json("curve annuity --level 1 --x 40 --set U21=0")["value"] == 1 / 40
