import random
from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

import pytest

from kvart.billing.forms import split_for_mail
from tests.billing.forms.support import DATES, FEES, Book, fetch, spot, workbook
from tests.support.messages import area, point, refused, values

START = "2026-06-30T00:00:00+02:00"
QUARTERS = 33 * 96


@pytest.fixture
def path(clerk):
    """A record from 30 June through 1 August. In summer, each month's first hour is stored with the month before."""
    clerk.send(areas=[area()], points=[point()], values=[values(*[0] * QUARTERS, start=START)])
    clerk.close("2026-08-01")
    kwh = random.Random(1).choices(range(1, 900), k=QUARTERS)
    clerk.send(
        values=[values(*kwh, start=START)], spot_prices=[spot(*["313.37"] * (QUARTERS // 4), start=START)], fees=FEES
    )
    return f"corrections/{clerk.record()['id']}"


def test_a_large_form_splits_by_month_and_a_large_month_by_rows_losing_nothing(clerk, path, monkeypatch):
    monkeypatch.setattr(split_for_mail, "LARGEST_BYTES", 70_000)

    response = fetch(clerk.client, f"{path}/basis.xlsx", language="en", **DATES)

    archive = ZipFile(BytesIO(response.content))
    assert response.headers["content-type"] == "application/zip"
    assert response.headers["content-disposition"].endswith('.zip"')
    assert all(each.file_size <= 70_000 for each in archive.infolist())
    books = {name.partition("_")[2]: Book(archive.read(name)) for name in archive.namelist()}
    assert {"2026-06.xlsx", "2026-07_1.xlsx", "2026-07_2.xlsx", "2026-08.xlsx"} <= books.keys()
    kwh = [row[0] for book in books.values() for row in book.columns("Quarters", "Difference, kWh")]
    assert kwh == random.Random(1).choices(range(1, 900), k=QUARTERS)
    total = Decimal(clerk.get(f"{path}/invoice-basis", **DATES)["total"])
    assert {book.facts()["Total, SEK"] for book in books.values()} == {total}
    assert sum({book.facts()[f"Of which {name[:7]}"] for name, book in books.items()}) == total
    assert "number 2 of" in books["2026-07_2.xlsx"].text("Summary")


def test_months_picks_a_range_in_market_time(clerk, path):
    book = workbook(clerk.client, f"{path}/basis.xlsx", months="2026-08..2026-12")

    assert len(book.table("Quarters", "Start")) == 96
    assert "the other sheets hold 2026-08" in book.text("Summary")
    for months, fault in (("2026-09", "only in 2026-06..2026-08"), ("2026-6", "not like"), ("a..b..c", "not like")):
        assert fault in refused(clerk.client.get(f"/v1/{path}/basis.xlsx", params={"months": months}), 422)
