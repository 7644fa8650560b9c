"""Real exports from portals, against the figures that come with them."""

from decimal import Decimal

import pytest

from kvart.domain.calendar import quarter_text
from tests.formats.tables.support import periods, read, rejection
from tests.support.messages import P1
from tests.support.shared import shared

GIVEN = {"point": P1}
CARUNA = GIVEN | {"timezone": "Europe/Helsinki"}
ELLEVIO = {"timezone": "Europe/Stockholm", "unit": "kWh"}

# Options, point, quarters a value; then first start, end, values, missing, sum, first and last.
EXPORTS = {
    "fingrid-datahub-hour-2022": (GIVEN, P1, 4, "2022-01-01T00 2022-10-15T21 6909 0 6566.01 1.56 0.22"),
    "fingrid-datahub-quarter-2025": (GIVEN, P1, 1, "2025-01-14T22 2025-03-31T21 7292 0 4406.82 0.47 0.09"),
    "fingrid-datahub-quarter-missing": ({}, "123456789" * 2, 1, "2023-09-17T00 2023-09-21T21 459 9 135.32 0.64 0.09"),
    "fingrid-datahub-saved-by-excel": (GIVEN, P1, 4, "2022-07-24T21 2022-10-24T21 2192 16 1827.92 0.82 2.37"),
    "caruna-hour-2022-03": (CARUNA, P1, 4, "2022-02-28T22 2022-03-31T21 743 0 1304.88 1.30 1.73"),
    "ellevio-hour-2022-01": (ELLEVIO, "735999000000009900", 4, "2021-12-31T23 2022-01-31T23 744 0 1459.89 1.67 2.6"),
    "elhub-hour-2026-04": (GIVEN, P1, 4, "2026-03-31T22 2026-05-01T22 744 0 1423.885 2.949 1.246"),
}


def export(name):
    return shared(f"samples/load/{name}.csv").read_bytes()


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_known_figures(name):
    options, point, step, expected = EXPORTS[name]
    start, stop, *figures = expected.split()

    document = read(export(name), **options)

    found = periods(document, step)
    known = [kwh for kwh in found.values() if kwh is not None]
    assert document.problems == []
    assert {fact.point for fact in document.meterings} == {point}
    assert (min(found)[:13], quarter_text(document.meterings[-1].stop)[:13]) == (start, stop)
    assert [len(known), len(found) - len(known), sum(known), known[0], known[-1]] == list(map(Decimal, figures))
    assert document.value_count == len(found)


@pytest.mark.parametrize(("name", "option"), [(name, option) for name in EXPORTS for option in EXPORTS[name][0]])
def test_what_an_export_leaves_unsaid_is_asked_for(name, option):
    others = {key: value for key, value in EXPORTS[name][0].items() if key != option}

    assert f"give `{option}`" in rejection(export(name), **others)


def test_carunas_wall_clock_agrees_with_datahubs_utc():
    caruna = periods(read(export("caruna-hour-2022-03"), **CARUNA))

    assert caruna.items() <= periods(read(export("fingrid-datahub-hour-2022"), **GIVEN)).items()


def test_datahubs_netted_values_are_marked():
    assert {fact.treated for fact in read(export("fingrid-datahub-quarter-2025"), **GIVEN).meterings} == {"netted"}
    assert {fact.treated for fact in read(export("fingrid-datahub-quarter-missing")).meterings} == {None}


def test_entsoes_table_runs_through_both_clock_changes():
    document = read(shared("samples/prices/entsoe-se3-2023-hour.csv").read_bytes())

    [fact] = document.market
    prices = {quarter_text(start): Decimal(price) for _, start, price in fact.quotes()}
    figures = list(prices.values())
    assert (document.problems, document.warnings) == ([], [])
    assert (fact.zone, fact.currency, fact.step, min(prices)) == ("SE3", "EUR", 4, "2023-03-24T23:00:00Z")
    assert (len(figures), sum(figures), sum(each < 0 for each in figures)) == (5304, Decimal("195488.99"), 422)
    assert list(map(str, (figures[0], figures[-1], min(figures), max(figures)))) == [
        "23.61",
        "9.93",
        "-60.04",
        "258.55",
    ]
    assert [str(prices[f"2023-10-29T0{hour}:00:00Z"]) for hour in "01"] == ["25.34", "22.35"]
