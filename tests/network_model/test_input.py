"""Files as people save them read like clean ones, and bad input is refused by place and cause."""

import subprocess
import sys
from pathlib import Path

import pytest

from kvart.network_model.parameters import Parameters
from kvart.network_model.points import NetPoint, read_points

BUILD = "build company.toml points.csv"
HEADER = "id,kind,x_m,y_m,voltage_v,energy_kwh,amount_sek,reading"
CLEAN = f"{HEADER}\nÅsa,subscriber,-1.5,0,400,20000,8000.25,hourly\ng,boundary,60,400,10000,110000,7000,\n"
SWEDISH = CLEAN.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "a byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Swedish Excel": SWEDISH.replace("20000", "20\u00a0000").encode("cp1252"),
    "points between thousands": SWEDISH.replace("20000", "20.000").replace("-", "−").encode(),
    "commas between thousands": CLEAN.replace("20000", '"20,000"').encode(),
    "a title and empty rows": f"sep=,\nCustomers 2005\n\n{CLEAN},,,,,,,\n\n".encode(),
    "capitals and spaces": CLEAN.replace(HEADER, HEADER.upper()).replace("subs", "Subs").replace(",", " , ").encode(),
    "another column first": "".join(f"note,{line}\n" for line in CLEAN.splitlines()).encode(),
    "accents as on macOS": CLEAN.replace("Å", "A\u030a").encode(),
    "no last empty cell": CLEAN.removesuffix(",\n").encode(),
    "two exports joined": CLEAN.replace("\ng,", f"\n\ufeff{HEADER}\ng,").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "points.csv").write_bytes(SAVED_AS[way])

    assert read_points(tmp_path / "points.csv", Parameters.of_year(2005)) == [
        NetPoint("Åsa", "subscriber", -1.5, 0, 400, 20_000, 8000.25, "hourly"),
        NetPoint("g", "boundary", 60, 400, 10_000, 110_000, 7000, "yearly"),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,subscriber,,,400,1,1,", "point 'c' has blank coordinates"),
        ("a,subscriber,0,0,400,1,1,", "duplicate id 'a', first used on line 2"),
        (",subscriber,0,0,400,1,1,", "id is blank"),
        ("c,customer,0,0,400,1,1,", "kind must be one of subscriber, boundary, feed-in, not 'customer'"),
        ("c,subscriber,0,0,400,1,1,daily", "reading must be one of"),
        ("c,subscriber,0,0,400,-1,1,", "energy_kwh must be 0 or more"),
        ("c,subscriber,0,0,400,nan,1,", "energy_kwh 'nan' is not a number"),
        ("c,subscriber,0,0,400,1e999,1,", "energy_kwh must be 1e+15 or less"),
        ("c,subscriber,0,0,400,1,,", "amount_sek is blank"),
        ("c,subscriber,0,0,190000,1,1,", "voltage_v 190000 is above level 4"),
        ("c,subscriber,0,0,0.4,1,1,", "voltage_v must be 100 or more, not 0.4; give volts"),
        ('c,subscriber,0,0,400,"1,234",1,', "energy_kwh '1,234' could hold decimals or thousands"),
        ("c,subscriber,0,0,400,1,5,1,yearly", "9 cells under 8 headings"),
        ('"c,subscriber,0,0,400,1,1,', "a quote is not closed"),
    ],
)
def test_a_bad_row_is_named_by_its_line(model, row, cause):
    model.edit("points.csv", "c,subscriber,60,80,400,10000,8000,", f"\n{row}")

    assert f"points.csv, line 5: {cause}" in model.refusal(BUILD)


def test_a_list_without_any_coordinates_gets_a_short_answer(model):
    model.write_points(*(f"p{number},subscriber,,,400,1,1," for number in range(5000)))

    lines = model.refusal(BUILD).splitlines()
    assert (len(lines), lines[-1]) == (11, "points.csv: and 4,990 more bad rows")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "found no header"),
        (b"PK\x03\x04", "workbook"),
        (b"\x00\x81", "not readable as text"),
        (CLEAN.replace("reading", "raeding").encode(), "line 1: the header lacks reading"),
        (CLEAN.replace("reading", "reading,x_m").encode(), "x_m more than once"),
        (CLEAN.replace("boundary", "feed-in").encode(), "no row of kind boundary"),
        (CLEAN.replace("subscriber", "feed-in").encode(), "no row of kind subscriber"),
        (CLEAN.replace("-1.5,0", "12.3,57.7").replace("60,400", "12.4,57.6").encode(), "look like degrees"),
        (SWEDISH.replace("8000,25", "8000.25").encode(), "'8000.25' is not a number with the file's decimal mark ','"),
        pytest.param(CLEAN.encode() + b"x\n" * 1_000_000, "limit of 1,000,000 rows", id="too long"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(model, content, cause):
    Path("points.csv").write_bytes(content)

    assert cause in model.refusal(BUILD)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("purchased", "bought", "bought: unknown key"),
        ("land = 331473.22", "land = -1", "levels.3.land: must be greater than or equal to 0"),
        ("land = 331473.22", "land = nan", "levels.3.land: must be"),
        ("land = 331473.22", "land = true", "levels.3.land: must be a valid number"),
        ("land = 331473.22", "land = 1,5", "not valid TOML"),
        ("levels.4", "levels.5", "levels.5: unknown key"),
        ("hourly = 9", "daily = 9", "levels.2.meters.daily: unknown key"),
        ("subscribers = 12499", "subscribers = 0", "subscribers: must be greater than or equal to 1"),
        ("year = 2005", "year = 2006", "year 2006: the model is historic"),
        ("\nU20 = 0.282", "\nU99 = 1", "U99 is not a parameter of 2005"),
        ("\nU20 = 0.282", "\nU20 = [1, 2]", "U20 takes one number, or four"),
        ("\nU20 = 0.282", '\nU20 = "high"', "parameters.U20: must be a finite number"),
    ],
)
def test_a_bad_key_is_named_with_its_file(model, old, new, cause):
    model.edit("harryda-2005.toml", old, new)

    assert f"harryda-2005.toml: {cause}" in model.refusal("evaluate harryda-2005.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate absent.toml", "absent.toml: No such file"),
        ("evaluate company.toml", "costs nothing"),
        ("build harryda-2005.toml points.csv", "revenue.network_fees: not a key of a company file"),
        ("evaluate harryda-2005.toml --year 2001", "2002-2005 only"),
        ("evaluate harryda-2005.toml --set U17=0", "must be above 0"),
        ("evaluate harryda-2005.toml --set U21=4.8", "must be a fraction"),
        ("evaluate harryda-2005.toml --set U20=inf", "must be a finite number"),
        ("evaluate harryda-2005.toml --set U46=5", "must be 0"),
        ("evaluate harryda-2005.toml --set U21", "expected a code and numbers"),
        ("evaluate harryda-2005.toml --sweep U19=9,0", "must be above 0"),
        ("evaluate harryda-2005.toml --outages 1,2,3", "expected four numbers"),
        ("evaluate harryda-2005.toml --outages 1,2,3,-4", "expected four numbers"),
        ("evaluate harryda-2005.toml --compensation nan", "compensation"),
        ("sensitivity harryda-2005.toml --only C16", "cannot vary C16"),
        (f"{BUILD} --set U0=0", "make levels.1.lines -"),
        (f"{BUILD} --save-quantities company.toml", "already reads or writes"),
        (f"{BUILD} --geojson absent/net.geojson", "existing folder"),
        (f"{BUILD} --map map.bmp", ".png, .svg or .pdf"),
        ("net --level 1 --radial-m 100 --count 0", "count"),
        ("net --level 1 --radial-m 100 --count 1 --set C21=0", "no positive geometry factor"),
        ("net --level 1 --radial-m 1 --count 1 --set C26=1000", "too large"),
        ("curve straightness --level 1 --x 1", "unknown curve"),
        ("curve coincidence --level 1 --x 0", "1 or more"),
        ("curve annuity --level 1 --x 0", "above 0"),
        ("load --level 1 100 inf", "inf"),
    ],
)
def test_a_bad_command_line_is_refused(model, line, cause):
    assert cause in model.refusal(line)


def test_a_statistic_cannot_be_scaled_up_from_zero(model):
    model.edit("harryda-2005.toml", "notified_count = 0.179", "notified_count = 0")

    assert "outages.notified_count is 0" in model.refusal("evaluate harryda-2005.toml --outages 1,1,1,1")


def test_an_empty_company_file_is_refused(model):
    Path("company.toml").write_text("")

    assert "company.toml: the file is empty" in model.refusal(BUILD)


def test_a_missing_outage_figure_is_pointed_out(model):
    model.edit("company.toml", "unnotified_minutes = 100", "")

    assert model.invoke(BUILD).stderr == "Note: company.toml lacks outages.unnotified_minutes; taken as 0.\n"


def test_a_setting_wins_over_the_file(model):
    loss_cost = model.json("evaluate harryda-2005.toml --set U20=1")["loss_cost"]

    assert loss_cost == pytest.approx(9_816_168.18 + 3_384_524.95)


def test_a_setting_that_cannot_act_is_pointed_out(model):
    assert "U0 has no effect" in model.invoke("evaluate harryda-2005.toml --set U0=1").stderr


@pytest.mark.parametrize(("module", "line"), [("scipy", BUILD), ("matplotlib", f"{BUILD} --map map.png")])
def test_without_the_extra_a_command_says_how_to_install_it(model, monkeypatch, module, line):
    monkeypatch.setitem(sys.modules, module, None)

    assert 'pip install ".[network-model]"' in model.refusal(line)


def test_the_command_line_starts_and_evaluates_without_heavy_libraries(model):
    script = """
import sys
from kvart.network_model.cli import app
assert not {"numpy", "scipy", "matplotlib", "pydantic"} & set(sys.modules)
app(["evaluate", "harryda-2005.toml"], standalone_mode=False)
assert not {"scipy", "matplotlib"} & set(sys.modules)
"""
    assert "1.0997" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(model, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    assert model.invoke(BUILD).stderr == ""

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    result = model.invoke(f"{BUILD} --json")
    assert "Building level 1" in result.stderr and result.stdout.startswith("{")
