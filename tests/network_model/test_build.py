"""Small networks worked by hand, through the `build` command."""

import json
import math
from pathlib import Path

import pytest
from matplotlib.image import imread
from pytest import approx

BUILD = "build company.toml points.csv"


def columns(result, *keys):
    return [tuple(net[key] for key in keys) for net in result["nets"]]


def test_six_subscribers_make_two_low_voltage_nets_and_one_above(model):
    result = model.json(BUILD)

    assert columns(result, "level", "source", "nodes", "count", "limit", "boundary_point", "boundary_m") == [
        (1, "e", ["e", "f"], 2, "distance", None, 0),
        (1, "b", ["a", "b", "c", "d"], 4, "none", None, 0),
        (2, "b", ["b", "e"], 8, "none", "g", 400),
    ]
    assert columns(result, "radial_m", "adjusted_m", "density", "load_kw") == [
        approx((50, 83.766, 41.883, 12.801), abs=0.001),
        approx((230, 265.908, 66.477, 34.421), abs=0.001),
        approx((1940, 2064.479, 301.769, 44.218), abs=0.001),
    ]
    totals = {
        "line_m": 4374.42,
        "replacement_value": 838_252.26,
        "ordinary_cost": 48_304.10,
        "reserve_cost": 7263.83,
        "loss_cost": 5491.62 * 0.264,
        "expected_outage_cost": 606.97,
        "actual_outage_cost": 2069.65,
        "performance": 64_525.17,
    }
    assert {key: result[key] for key in totals} == approx(totals, abs=0.01)
    assert result["debiting_rate"] == approx(0.743896, abs=1e-6)


def test_the_smallest_boundary_point_chooses_first_and_takes_only_a_net_it_can_feed(model):
    model.write_points(
        "a,subscriber,0,0,400,12000,0,",
        "b,subscriber,5000,0,400,12001,0,",
        "large,boundary,0,10,400,90000,1,",
        "small,boundary,5000,10,400,10000,20,",
        "tiny,boundary,0,0,400,10,300,",
    )
    result = model.json(BUILD)

    assert columns(result, "source", "boundary_point") == [("a", "small"), ("b", "large")]
    assert (result["unconnected_boundary_points"], result["purchased"]) == (["tiny"], 321)
    assert result["levels"]["2"]["replacement_value"] == 0


def test_nets_left_on_the_top_level_are_forced_to_its_nearest_boundary_point(model):
    model.write_points(
        "a,subscriber,0,0,10000,50000,0,",
        "far,boundary,0,900,10000,1,0,",
        "near,boundary,0,700,10000,1,0,",
        "low,boundary,0,1,400,1,0,",
    )
    result = model.json(BUILD)

    assert columns(result, "level", "boundary_point", "boundary_m") == [(2, "near", 700)]
    assert result["unconnected_boundary_points"] == ["far", "low"]


def test_a_top_level_without_boundary_points_borrows_one_from_below(model):
    model.write_points("a,subscriber,0,0,40000,50000,0,", "low,boundary,30,40,400,1,0,")

    assert columns(model.json(BUILD), "level", "boundary_point", "boundary_m") == [(3, "low", 50)]


def test_transformers_are_priced_on_their_primary_level_with_a_reserve_from_level_3(model):
    model.write_points("a,subscriber,0,0,10000,3500000,0,", "g,boundary,0,0,40000,3500000,0,")
    machine = 1.045 * (6_800_891 + 1_815_911 * math.tanh(0.0000701 * (1000 - 18_664)))
    land = 1.045 * (536_000 - 496_000 * math.tanh(0.0419 * (0 - 10)))

    assert model.json(BUILD)["levels"]["3"]["replacement_value"] == approx(2 * machine + land)


def test_a_feed_in_point_adds_a_line_a_meter_and_its_invoice_but_no_load(model):
    before = model.json(BUILD)
    model.edit("points.csv", "g,b", "sun,feed-in,2030,40,400,9000,500,hourly\nwind,feed-in,0,0,40000,1,25,\ng,b")
    after = model.json(BUILD)

    assert columns(after, "radial_m") == [(100,), (230,), (1940,)]
    assert columns(after, "count", "load_kw") == columns(before, "count", "load_kw")
    assert (after["purchased"], after["revenue"]) == (7525, 48_000)
    assert after["levels"]["3"]["replacement_value"] == approx(220_000 * 1.045)


def test_saved_quantities_evaluate_to_the_same_figures_with_every_override(model):
    changes = "--year 2003 --set U21=0.06 --set U17=20,30,40,50 --outages 0,0,2,50 --compensation 900"
    built = model.json(f"{BUILD} {changes} --save-quantities saved.toml")
    evaluated = model.json("evaluate saved.toml")

    assert evaluated == {key: built[key] for key in evaluated}
    assert (evaluated["year"], evaluated["revenue"]) == (2003, 47_100)


@pytest.mark.parametrize("setting", ["C16=70", "U0=500", "U21=0.07"])
def test_a_sweep_rebuilds_and_reprices_as_a_new_run_would(model, setting):
    swept = model.json(f"{BUILD} --sweep {setting}")

    assert swept["sweep"][0]["performance"] == model.json(f"{BUILD} --set {setting}")["performance"]
    assert swept["sweep"][0]["performance"] != swept["performance"]


def test_geojson_holds_every_point_line_and_station(model):
    model.text(f"{BUILD} --geojson net.geojson --epsg 3006")
    collection = json.loads(Path("net.geojson").read_text())

    def shapes(kind):
        return sorted(f["geometry"]["coordinates"] for f in collection["features"] if f["properties"]["kind"] == kind)

    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::3006"
    assert shapes("line") == [[[60, 0], end] for end in ([0, 0], [60, 80], [150, 0], [2000, 0])] + [
        [[2000, 0], [2000, 50]]
    ]
    assert shapes("boundary-line") == [[[60, 400], [60, 0]]]
    assert (shapes("transformer"), shapes("switchgear")) == ([[60, 0], [2000, 0]], [[60, 0]])
    assert (len(shapes("subscriber")), shapes("boundary")) == (6, [[60, 400]])
    # The names are those of RFC 7946, section 1.4.
    assert {feature["geometry"]["type"] for feature in collection["features"]} == {"Point", "LineString"}


def test_the_map_draws_the_medium_voltage_line_across_the_picture(model):
    model.text(f"{BUILD} --map map.png")

    pixels = (imread("map.png")[:, :, :3] * 255).round()
    assert (pixels == (0xD5, 0x5E, 0x00)).all(axis=2).any(axis=0).mean() > 0.6


def test_readable_output_says_what_the_model_and_the_network_are_not(model):
    text = model.text(BUILD)

    assert "historic" in text and "not the output of the regulator's program" in text
    assert "64,525" in text and "0.7439" in text
