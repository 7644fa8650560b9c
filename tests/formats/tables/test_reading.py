"""Tables as clerks save them: the right figures, or a message that names the cause."""

import io
from datetime import datetime, time
from decimal import Decimal as D
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from kvart.domain.calendar import quarter_text
from kvart.domain.facts import UnreadableMessageError
from kvart.formats.reading import as_json, read_message
from kvart.formats.tables.reader import read_table
from tests.formats.tables.support import periods, read, rejection, said, workbook
from tests.support.messages import P1, P2

SWEDISH = {"point": P1, "timezone": "Europe/Stockholm", "unit": "kWh"}
TWO_HOURS = {"2026-01-12T23:00": D("1.5"), "2026-01-13T00:00": D("1234.5")}


def hours(*figures, separator=";", heading="Energi"):
    rows = (f"2026-01-13 {hour:02}:00{separator}{figure}" for hour, figure in enumerate(figures))
    return "\n".join([f"start{separator}{heading}", *rows])


def at(*times, day="2025-10-26"):
    return "\n".join(["start;kwh", *(f"{day} {clock};{number}" for number, clock in enumerate(times, 1))])


def listed(table, name, **options):
    message = read_message(table.encode() if isinstance(table, str) else table, options)
    assert message.documents[0].problems == []
    return as_json(message)[name]


def wall(text):
    return datetime.fromisoformat(text)


@pytest.mark.parametrize(
    "table",
    [
        "Datum;Förbrukning\n2026-01-13 00:00;1,5\n2026-01-13 01:00;1 234,5",
        "Min el\n\nDATUM;Tid;FÖRBRUKNING (kWh);\n2026-01-13;00:00;1,5;\n;;;\n2026-01-13;01:00;1.234,5;\n",
        "sep=;\nPäivä;Aika;Kulutus [Wh]\r13.1.2026;00-01;1500\r13.1.2026;01-02;1234500\rYhteensä;;1236000",
        'time,MWh\n1/13/2026 12:00 AM,0.0015\n1/13/2026 1:00 AM,"1.2345"',
        "Period\tkwh\n13/01/2026 01:00-02:00\t1,234.5\n13/01/2026 00:00-01:00\t1.5E0",
        "start (UTC)|kwh\n2026-01-12 23:00|1.5\n2026-01-13 00:00|1234.5",
        f"Anläggning;{P1};Period;2026-01\nTidpunkt;{P1}\n2026-01-13 00:00;1,5\n2026-01-13 01:00;1234,5",
        f"date,TS_{P1}.cons,\n2026-01-13 00:00,1,5,\n2026-01-13 01:00,1234,5",
        "Fra;Til;KWH 60 Forbruk\n13.01.2026 00:00;13.01.2026 01:00;1.500\n13.01.2026 01:00;13.01.2026 02:00;1234.500",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_many_spellings_give_the_same_figures(table, encoding):
    document = read(table.encode(encoding), **SWEDISH)

    assert (periods(document), document.problems) == (TWO_HOURS, [])


@pytest.mark.parametrize(
    ("table", "figures"),
    [
        (hours("1,234", "2"), ["1.234", "2"]),
        (hours("1.234", "2", separator=","), ["1.234", "2"]),
        (hours("1.234", "0.5"), ["1.234", "0.5"]),
        (hours("1.234", "2", separator="\t", heading="kwh"), ["1.234", "2"]),
        (hours("1.234", "2.000,5"), ["1234", "2000.5"]),
    ],
)
def test_the_decimal_mark_is_told_from_the_column_or_the_separator(table, figures):
    assert list(periods(read(table, **SWEDISH)).values()) == list(map(D, figures))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (hours("1.234", "2"), "row 2: the column 'Energi' does not show whether '.' in '1.234' is a decimal mark"),
        (hours("1.234", "2", heading="kwh"), "write 1.2340 or 1234"),
        (f"id;valid_from;supplier\n{P1};2026-01-01;70.001", "Excel has turned into a number"),
        ("point;start;kwh\n#REF!;2026-01-13 00:15;1", "'#REF!' is a spreadsheet's"),
        ("from;to;kwh\n2026-08-01;2026-08-31;812", "would leave out its last day"),
        ("start;kwh\n2026-01-13 00:00;1\n2026-01-13 00:15;x\n2026-01-13 01:00;1", "add a column `resolution`"),
        ("start;Kulutus;Tuotanto;direction\n2026-01-13 00:15;1;2;in", "say the same thing"),
        ("start;kwh;registered\n2026-01-13 00:15;1;1900-01-01", "the year 1899"),
        (hours("1.234", "2,5"), "write 1.2340 or 1234"),
        (hours('"1,234"', "2", separator=","), "write 1,2340 or 1234"),
        (at("00:00", "01:00", day="01/02/2026"), "whether day or month comes first"),
        (at("23:00", "24:00"), "ends of periods"),
        (at("05:00"), "add a column `resolution`"),
        (at("05:00", "05:30", "06:00"), "add a column `resolution`"),
        (at("05:00", "06:00", "06:15"), "mix hours and quarters"),
        (hours(1, 2, heading="Förbrukning (kW)"), "is not in Wh, kWh, MWh or GWh"),
        ("start;kwh;MWh\n2026-01-13 00:15;1;2", "say the same thing"),
        ('start;kwh\n2026-01-13 00:15;"1\n2026-01-13 00:30;2', "a quote is never closed"),
        ("start;kwh\n", "the table has no rows"),
        ("start;effekt\n", "name it `kwh` or `per_mwh`"),
        ("point;supplier\n", "points need `valid_from`"),
        ("Dear Sir", "the format is unknown"),
    ],
)
def test_an_ambiguous_table_is_rejected_with_the_cause(table, cause):
    assert cause in rejection(table, **SWEDISH)


@pytest.mark.parametrize("zone", ["CET", "Mars/Olympus", "../x", "+25:00"])
def test_a_time_zone_must_be_plain(zone):
    assert "unknown or ambiguous" in rejection(hours(1, 2), **SWEDISH | {"timezone": zone})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-01-13 02:00,#REF!", "row 4: column 'kwh': '#REF!' is not a number"),
        ("2026-01-13 02:00,1,67", "row 4: '1,67' falls into two cells"),
        ("2026-01-13 02:00", "row 4: it ends before the column 'kwh'"),
        ("2026-02-30 02:00,1", "row 4: column 'start': '2026-02-30 02:00' is no time"),
        ("2026-03-29 02:00,1", "row 4: this time does not exist"),
        ("2026-01-13 02:00,1\n2026-01-13 02:00,2", "row 4 and 1 more: rows differ about the same time"),
    ],
)
def test_a_faulty_row_is_refused_and_clears_nothing(row, cause):
    document = read(f"{hours(1.5, 1234.5, separator=',', heading='kwh')}\n{row}", **SWEDISH)

    assert periods(document) == TWO_HOURS
    assert cause in said(document.problems)


def test_the_order_of_the_rows_tells_the_repeated_hours_apart():
    utc = ["2025-10-25T23:00", "2025-10-26T00:00", "2025-10-26T01:00", "2025-10-26T02:00"]

    assert periods(read(at("01:00", "02:00", "02:00", "03:00"), **SWEDISH)) == dict(zip(utc, [1, 2, 3, 4], strict=True))
    assert periods(read(at("03:00", "02:00", "02:00", "01:00"), **SWEDISH)) == dict(zip(utc, [4, 3, 2, 1], strict=True))


def test_one_row_for_the_repeated_hour_is_refused():
    document = read(at("00:00", "01:00", "02:00", "03:00"), **SWEDISH)

    assert list(periods(document).values()) == [1, 2, 4]
    assert "comes twice as the clocks go back" in said(document.problems)


def test_days_and_months_follow_the_time_zone():
    days = listed("Datum;kWh\n2026-03-28;24\n2026-03-29;23", "energies", **SWEDISH)
    months = listed("Datum;kWh\n2026-07-01;5\n2026-08-01;6", "energies", **SWEDISH | {"timezone": " 01:00"})

    assert [(each["from"], each["to"], each["kwh"]) for each in (days[1], months[1])] == [
        ("2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z", "23"),
        ("2026-07-31T23:00:00Z", "2026-08-31T23:00:00Z", "6"),
    ]


def test_consumption_and_production_keep_their_directions():
    found = listed("start;Kulutus;Tuotanto\n2026-01-13 00:15;1;2", "values", **SWEDISH)

    assert [(each["direction"], each["kwh"]) for each in found] == [("out", ["1"]), ("in", ["2"])]


def test_the_table_outranks_an_option_with_a_warning():
    document = read(f"point;start;MWh\n{P2};2026-01-13T00:15Z;1", **SWEDISH)

    assert (document.meterings[0].point, periods(document, 1)) == (P2, {"2026-01-13T00:15": 1000})
    assert all(f"so `{option}`" in said(document.warnings) for option in ("point", "unit"))


@pytest.mark.parametrize("ruined", ["6,43007E+17", "7.35999e+17", "735999000000000000", f"{P1}.0", int(P1)])
def test_an_id_that_excel_has_rounded_never_becomes_a_point(ruined):
    for rows in (
        [["point", "start", "kwh"], [ruined, "2026-01-13T00:15Z", "1"]],
        [["id", "valid_from", "area"], [ruined, "2026-01-13T00:15Z", "TES"]],
    ):
        assert "Excel has turned into a number" in rejection(workbook(rows))
        if isinstance(ruined, str):
            assert "Excel has turned into a number" in rejection("\n".join(map(";".join, rows)))


def test_one_given_point_does_not_stand_for_two_ruined_ones():
    table = "point;start;kwh\n6,43007E+17;2026-01-13T00:15Z;1\n7,35999E+17;2026-01-13T00:30Z;1"

    assert "Excel has turned into a number" in rejection(table, point=P1)


def test_points_are_read_by_their_json_names_or_in_swedish():
    table = f"Anläggnings-ID;Giltig från;Nätområde;Slag;supplier;BRP;capacity_kw;consumer\n'{P1};2026-01-01;TES;Produktion;null;;4,5;ja"  # noqa: E501

    assert listed(table, "points", timezone="+01:00") == [
        {"id": P1, "valid_from": "2025-12-31T23:00:00Z", "area": "TES", "kind": "production"}
        | {"supplier": None, "capacity_kw": "4.5", "consumer": True}
    ]


def test_a_misspelt_column_is_named():
    assert "'suplier'" in said(read(f"id,valid_from,suplier\n{P1},2026-01-01T00:00Z,S1").warnings)


def test_other_flat_lists_are_read_by_their_json_names():
    assert listed("date;sek_per_eur\n2026-09-01;11,05", "exchange_rates") == [
        {"date": "2026-09-01", "sek_per_eur": "11.05"}
    ]
    assert listed("id,country,zone\nTES,SE,SE3", "areas") == [{"id": "TES", "country": "SE", "zone": "SE3"}]


def test_prices_are_brought_to_a_megawatt_hour():
    [plain] = listed("zone,currency,start,resolution,per_mwh\nFI,EUR,2026-01-13T00:00Z,PT15M,-0.5", "spot_prices")
    table = hours("45,67", "-1", heading="Spotpris (öre/kWh)")
    [swedish] = listed(table, "spot_prices", zone="SE3", timezone="UTC")

    assert (plain["zone"], plain["currency"], plain["resolution"], plain["per_mwh"]) == ("FI", "EUR", "PT15M", ["-0.5"])
    assert (swedish["currency"], swedish["resolution"], swedish["per_mwh"]) == ("SEK", "PT1H", ["456.7", "-10"])
    assert "give `zone`" in rejection(table, timezone="UTC")
    assert "give `unit`" in rejection(hours(1, 2, heading="Hinta"), zone="FI", timezone="UTC")


@pytest.mark.parametrize("options", [{}, {"date_1904": True}, {"in_memory": False, "constant_memory": True}])
def test_a_workbook_gives_its_numbers_as_excel_shows_them(options):
    rows = [["Rapport"], [], ["Datum", "Tid", "kWh"]]
    rows += [
        [wall("2026-01-13"), (time(hour), "hh:mm"), kwh] for hour, kwh in enumerate([D("1.4999999999999998"), 1234.5])
    ]

    document = read(workbook([["Läs mig"]], rows, **options), **SWEDISH)

    assert (periods(document), document.problems, document.warnings) == (TWO_HOURS, [], [])


def test_a_figure_that_excel_took_for_a_date_is_refused():
    rows = [["start", "kwh"], [wall("2026-01-13 00:15"), (46143, "d.mmm")], [wall("2026-01-13 00:30"), 2]]

    document = read(workbook(rows), **SWEDISH)

    assert [quarter_text(fact.start) for fact in document.meterings] == ["2026-01-12T23:30:00Z"]
    assert "sheet 'Sheet1', row 2: column 'kwh': '2026-05-01' is not a number" in said(document.problems)


def test_two_sheets_of_values_do_not_overwrite_each_other():
    rows = [["start", "kwh"], ["2026-01-13 00:15", 1]]

    assert "put them in one sheet" in rejection(workbook(rows, rows), **SWEDISH)


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    file = io.BytesIO(workbook([["start", "kwh"]]))
    with ZipFile(file, "a", ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(64 * 2**20))

    for reader in (read_message, read_table):
        with pytest.raises(UnreadableMessageError, match=r"unpacks to .* 64 MiB"):
            reader(file.getvalue())
