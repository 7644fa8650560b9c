from pathlib import Path

import pytest
from pytest import approx

REVENUE_2003, PERFORMANCE_2003 = 54_409_887, 44_770_381.16


def rates(result):
    return {effect["name"]: (effect["rate_lowered"], effect["rate_raised"]) for effect in result["effects"]}


def test_sensitivity_scales_one_thing_at_a_time_and_ranks_the_effects(model):
    found = rates(model.json("sensitivity harryda-2003.toml --step 0.1"))

    def with_cost(sek):
        return approx((REVENUE_2003 / (PERFORMANCE_2003 - sek), REVENUE_2003 / (PERFORMANCE_2003 + sek)))

    assert next(iter(found)) == "network_fees"
    assert found["network_fees"] == approx([(REVENUE_2003 + sign * 5_062_550.4) / PERFORMANCE_2003 for sign in (-1, 1)])
    assert found["purchased"] == with_cost(1_716_911.8)
    assert found["U20"] == found["loss_kwh"] == with_cost(391_219.613)
    assert found["unnotified_count"] == with_cost(-73_742.644)
    assert "U0" not in found


def test_sensitivity_of_a_built_network_covers_every_parameter_and_the_points(model):
    found = rates(model.json("sensitivity company.toml points.csv --step 0.5"))

    assert found.keys() >= model.json("parameters")["parameters"].keys() | {"energy", "distances"}
    assert found["C25"] == approx((0.743896, 0.743896), abs=1e-6)
    assert found["distances"][0] > 0.743896 > found["distances"][1]
    # Half the price's k1 is less than its k2 takes away, and a negative price is refused.
    assert found["U0"][0] is None


def test_the_sensitivity_chart_names_the_chosen_parameters(model):
    text = model.text("sensitivity harryda-2005.toml --only U21 --only purchased --chart chart.svg")

    chart = Path("chart.svg").read_text()
    assert "Real interest rate" in chart and "purchased" in chart and "U17" not in chart + text


def test_an_outage_below_the_cap_is_deducted_in_full(model):
    result = model.json("outage harryda-2003.toml --minutes 10 --share 0.1 --paid-sek 5000")

    cost = 737_426.44 * 0.1 / 1.24 + 5_334_563.61 * 1 / 115.006
    assert (result["change"]["deduction"], result["change"]["revenue"]) == approx((cost, -5000))
    assert result["after"]["debiting_rate"] == approx((REVENUE_2003 - 5000) / (PERFORMANCE_2003 - cost))


def test_a_notified_outage_is_priced_as_one(model):
    change = model.json("outage harryda-2003.toml --minutes 60 --notified")["change"]

    assert change["actual_outage_cost"] == approx(18_492.86 / 0.22 + 561_304.55 * 60 / 16.95)


@pytest.mark.parametrize("line", ["harryda-2005.toml --minutes 600", "harryda-2003.toml --minutes 3"])
def test_an_outage_past_the_cap_or_of_three_minutes_leaves_the_rate_alone(model, line):
    assert model.json(f"outage {line}")["change"]["debiting_rate"] == 0


def test_an_investment_is_weighed_against_the_outage_cost_that_it_avoids(model):
    result = model.json("investment harryda-2003.toml --cost-sek 1e7 --outages 0.22,16.95,0.62,57.503")

    yearly, avoided = 1e7 * (0.048 / (1 - 1.048**-40) + 0.01), (737_426.44 + 5_334_563.61) / 2
    assert (result["yearly_cost"], result["benefit_ratio"]) == approx((yearly, avoided / yearly))
    assert result["after"]["debiting_rate"] == approx(REVENUE_2003 / (PERFORMANCE_2003 + avoided))


def test_at_the_cap_avoided_outages_earn_nothing(model):
    result = model.json("investment harryda-2005.toml --cost-sek 1e7 --outages 0.179,8.073,0.757,337.02")

    assert (result["avoided_outage_cost"], result["performance_gain"]) == approx((29_583_894.27 / 2, 0))


def test_a_new_area_shows_as_the_difference_between_two_builds(model):
    model.edit("points.csv", "g,b", "new,subscriber,9000,0,400,5000,3000,\ng,b", save_as="after.csv")
    result = model.json("compare company.toml points.csv after.csv")

    assert (result["change"]["level_1_nets"], result["change"]["revenue"]) == (1, 3000)
    assert result["before"]["debiting_rate"] == approx(0.743896, abs=1e-6)
    assert result["after"]["debiting_rate"] == model.json("build company.toml after.csv")["debiting_rate"]
    assert "0.7439" in model.text("compare company.toml points.csv after.csv")


def test_model_power_is_compared_with_a_fuse(model):
    result = model.json("load --level 1 3800 --fuse-a 16")

    assert (result["fuse_kva"], result["share_of_fuse"]) == approx((11.0851, 2 / 11.0851), rel=1e-5)


def test_good_quality_earns_no_bonus(model):
    result = model.json("evaluate harryda-2003.toml --outages 0,0,0,0")

    assert (result["deduction"], result["quality_index"]) == (0, 2)


def test_an_index_without_a_denominator_is_null(model):
    Path("bare.toml").write_text("purchased = 100\nrevenue = { network_fees = 150 }")
    result = model.json("evaluate bare.toml")

    assert result["debiting_rate"] == 1.5
    assert [result[key] for key in ("quality_index", "quality_index_at_cap", "line_m", "density")] == [None] * 4
