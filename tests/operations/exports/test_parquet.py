"""`kvart export --parquet`, summed with DuckDB against figures worked by hand."""

import json
import subprocess
import sys
from decimal import Decimal as D

import duckdb
import pytest

from kvart.formats import parquet
from kvart.operations.exports import parquet as parquet_export
from kvart.operations.exports.parquet import export_parquet
from kvart.store import blocks
from tests.operations.commands import environment, run
from tests.support.messages import P1, P2, P3, Clerk, area, energy, point, values
from tests.support.service import Service

CUSTOMER = {"customer_id": "191212121212", "customer_name": "Tolvan Tolvansson"}
TABLES = ["areas", "correction_quarters", "corrections", "point_values", "points", "series", "shares"]
AFTER_CLOSING = "2026-09-02T00:00:00+02:00"


def tables_in(folder):
    database = duckdb.connect()
    database.execute("SET TimeZone = 'UTC'")
    for name in TABLES:
        database.read_parquet(f"{folder}/{name}/**/*.parquet", hive_partitioning=True).create_view(name)
    return lambda query: database.execute(query).fetchall()


@pytest.fixture(scope="module")
def settled(new_database_url):
    """August and 1 September are closed. Since then P1's first quarter has gone from 1.5 to 4 kWh."""
    with Service(new_database_url()) as service:
        clerk = Clerk(service.client)
        clerk.send(
            areas=[area(), area("OTH")],
            points=[
                point(P1, "S1", **CUSTOMER),
                point(P1, "S2", valid_from=AFTER_CLOSING),
                point(P2, "S3", settlement="monthly"),
                point(P3, None, kind="exchange", neighbour="NEI"),
                point("elsewhere", "S1", area="OTH"),
            ],
            values=[
                values("1.5", "0.000001", None, "2", quality=["measured", "estimated", None, "measured"]),
                values(7, start=AFTER_CLOSING),
                values(1000, point=P3, start="2026-08-10T00:00:00+02:00"),
                values(10, "-0.25", point=P3),
                values("9999999.999999", point="elsewhere"),
                values(5, point="unplaced"),
            ],
            energies=[energy(800, P2)],
        )
        clerk.close(from_="2026-08-01")
        clerk.close_month()
        clerk.send(created="2026-10-01T00:00:00Z", values=[values(4)], energies=[energy(830, P2)])
        yield service


@pytest.fixture(scope="module")
def whole(settled, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    said = run(settled.settings.database_url, "export", "--parquet", folder).stdout
    assert "point_values" in said
    return folder


def test_values_are_exact_and_in_utc_with_their_holder_and_quality(whole):
    ask = tables_in(whole)

    found = ask(f"SELECT start::text, supplier, kwh, quality, month FROM point_values WHERE point = '{P1}' ORDER BY 1")

    # The first hour of 1 September in summer is still August in normal time.
    assert found == [
        ("2026-08-31 22:00:00+00", "S1", D(4), "measured", "2026-08"),
        ("2026-08-31 22:15:00+00", "S1", D("0.000001"), "estimated", "2026-08"),
        ("2026-08-31 22:45:00+00", "S1", D(2), "measured", "2026-08"),
        ("2026-09-01 22:00:00+00", "S2", D(7), "measured", "2026-09"),
    ]
    assert dict(ask("SELECT point, sum(kwh) FROM point_values GROUP BY 1")) == {
        P1: D("13.000001"),
        P2: 830,
        P3: D("1009.75"),
        "elsewhere": D("9999999.999999"),
    }


def test_the_settled_series_hold_the_closed_quarters_as_they_were_closed(whole):
    ask = tables_in(whole)

    found = ask("SELECT view, kind, supplier, sum(kwh) FROM series WHERE area = 'TES' GROUP BY ALL ORDER BY ALL")

    assert found == [
        ("current", "consumption", "S1", D("6.000001")),
        ("current", "consumption", "S2", 7),
        ("current", "exchange", None, D("1009.75")),
        ("current", "residual", "L", D("996.749999")),
        ("settled", "consumption", "S1", D("3.500001")),
        ("settled", "exchange", None, D("1009.75")),
        ("settled", "residual", "L", D("1006.249999")),
    ]
    first_hour = "start >= '2026-08-31 22:00Z' AND start < '2026-08-31 23:00Z'"
    qualities = ask(
        f"SELECT quality FROM series WHERE view = 'settled' AND supplier = 'S1' AND {first_hour} ORDER BY start"
    )
    assert [each for (each,) in qualities] == ["measured", "estimated", "incomplete", "measured"]
    assert ask("SELECT DISTINCT area FROM series ORDER BY 1") == [("OTH",), ("TES",)]


def test_shares_are_given_as_closed_and_as_they_are_now(whole):
    found = tables_in(whole)("SELECT view, kind, supplier, kwh FROM shares WHERE month = '2026-08' ORDER BY ALL")

    # August's residual was closed at 1,006.25 kWh, and a month goes by its days as they were closed.
    assert found[2:] == [("settled", "consumption", "S3", 800), ("settled", "losses", "L", 206)]
    # It is now 1,003.75 kWh.
    assert found[:2] == [("current", "consumption", "S3", 830), ("current", "losses", "L", 174)]


def test_corrections_come_with_their_quarters(whole):
    ask = tables_in(whole)

    found = ask("""
        SELECT point, party, counterparty, status, kwh, sum(difference_kwh)
        FROM corrections JOIN correction_quarters USING (id) GROUP BY ALL ORDER BY 1
    """)

    assert found == [(P1, "S1", "L", "detected", D("2.5"), D("2.5")), (P2, "S3", "L", "detected", 30, 30)]


def test_structure_is_given_over_time_and_names_no_customer(whole):
    ask = tables_in(whole)

    assert ask(f"SELECT supplier, valid_from::text, valid_to::text FROM points WHERE point = '{P1}' ORDER BY 2") == [
        ("S1", "2025-12-31 23:00:00+00", "2026-09-01 22:00:00+00"),
        ("S2", "2026-09-01 22:00:00+00", None),
    ]
    assert ask("SELECT area, zone, loss_supplier FROM areas ORDER BY 1") == [("OTH", "SE3", "L"), ("TES", "SE3", "L")]
    everything = str([ask(f"SELECT DISTINCT COLUMNS(*)::text FROM {name}") for name in TABLES])
    assert P1 in everything
    assert not any(each in everything for each in CUSTOMER.values())
    rows = json.loads((whole / "_manifest.json").read_text())["rows"]
    assert rows == {name: ask(f"SELECT count(*) FROM {name}")[0][0] for name in TABLES}


def test_an_area_and_a_period_narrow_it_and_an_empty_table_still_has_its_columns(settled, tmp_path):
    options = "--area", "TES", "--from", "2026-09-02", "--to", "2026-09-03"

    run(settled.settings.database_url, "export", "--parquet", tmp_path / "new/day", *options)

    ask = tables_in(tmp_path / "new/day")
    assert ask("SELECT point, kwh FROM point_values") == [(P1, 7)]
    assert ask("SELECT DISTINCT view FROM series") == [("current",)]
    assert ask(f"SELECT supplier FROM points WHERE point = '{P1}'") == [("S2",)]
    assert ask("SELECT id, kwh FROM corrections") == ask("SELECT month, difference_kwh FROM correction_quarters") == []


def test_a_neighbour_alone_has_the_border_point(settled, tmp_path):
    export_parquet(settled.ledger, tmp_path, "NEI")

    ask = tables_in(tmp_path)
    assert ask("SELECT area, direction, sum(kwh) FROM point_values GROUP BY ALL") == [("TES", "in", D("1009.75"))]
    assert ask("SELECT sum(kwh) FROM series WHERE kind = 'exchange'") == [(D("-1009.75"),)]


def test_small_pieces_give_the_same_rows(settled, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "VALUES_AT_ONCE", 31 * 96)
    monkeypatch.setattr(parquet, "QUARTERS_PER_GROUP", 1)
    monkeypatch.setattr(parquet, "GROUPS_PER_FILE", 2)

    export_parquet(settled.ledger, tmp_path)

    assert len(list(tmp_path.glob("point_values/month=2026-08/*"))) == 2
    for name in TABLES:
        query = f"SELECT COLUMNS(*)::text FROM {name} ORDER BY ALL"
        assert tables_in(tmp_path)(query) == tables_in(whole)(query)


def test_an_export_that_fails_leaves_nothing_and_never_showed_its_folder(settled, tmp_path, monkeypatch):
    def fail(*_):
        assert not (tmp_path / "out").exists()
        assert list(tmp_path.glob(".*.partial/series/*/*.parquet"))
        raise OSError("the disk is full")

    monkeypatch.setattr(parquet_export._AreaPart, "shares", fail)

    with pytest.raises(OSError, match="full"):
        export_parquet(settled.ledger, tmp_path / "out")

    assert list(tmp_path.iterdir()) == []


def test_a_value_that_comes_during_the_export_is_in_none_of_it(service, clerk, tmp_path, monkeypatch):
    clerk.send(areas=[area()], points=[point()], values=[values(1)])
    of_series = parquet_export._AreaPart.series

    def after_a_change(*arguments):
        clerk.send(values=[values(50)])
        return of_series(*arguments)

    monkeypatch.setattr(parquet_export._AreaPart, "series", after_a_change)

    export_parquet(service.ledger, tmp_path / "out")

    assert tables_in(tmp_path / "out")("SELECT sum(kwh) FROM series WHERE kind = 'consumption'") == [(1,)]
    assert clerk.totals()["consumption", "S1"] == 50


def test_the_open_type_load_curve_is_in_the_values_as_in_the_series(service, clerk, tmp_path):
    clerk.send(areas=[area(country="FI", zone="FI")], points=[point(settlement="type_curve", annual_kwh=10_000)])

    export_parquet(service.ledger, tmp_path / "out", None, "2026-09-01", "2026-09-02")

    ask = tables_in(tmp_path / "out")
    assert ask("SELECT quality, count(*) FROM point_values WHERE kwh > 0 GROUP BY 1") == [("estimated", 96)]
    in_series = ask("SELECT start::text, kwh FROM series WHERE kind = 'consumption' ORDER BY 1")
    assert ask("SELECT start::text, kwh FROM point_values ORDER BY 1") == in_series


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--parquet", "{new}", "--area", "NOWHERE"], 1, "there is no area NOWHERE"),
        (["--parquet", "{new}", "--from", "2026-09-02", "--to", "2026-09-01"], 1, "--to must be later"),
        (["--parquet", "{used}"], 1, "replaces nothing"),
        (["--area", "TES"], 2, "give --parquet"),
        (["--area", "TES", "corrections"], 2, "do not go with"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, options, status, said):
    options = [each.format(new=tmp_path / "new", used=tmp_path) for each in options]
    (tmp_path / "kept").touch()

    assert said in run(f"sqlite:///{tmp_path}/kvart.db", "export", *options, status=status).stderr
    assert not any(each.is_dir() for each in tmp_path.iterdir())


def test_without_pyarrow_the_command_says_what_to_install(tmp_path):
    program = "import sys; sys.modules['pyarrow'] = None; from kvart.cli.main import main; main()"
    command = [sys.executable, "-c", program, "export", "--parquet", tmp_path / "out"]

    done = subprocess.run(command, env=environment(f"sqlite:///{tmp_path}/kvart.db"), capture_output=True, text=True)

    assert done.returncode == 1
    assert 'pip install ".[parquet]"' in done.stderr
