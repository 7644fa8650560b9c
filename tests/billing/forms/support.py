"""A settled day to correct, and workbooks read back with a library that did not write them."""

from decimal import Decimal
from io import BytesIO

import openpyxl

from tests.support.messages import DAY, P1, area, point, values

ACTORS = [
    {"id": "N", "name": "Nätet AB"},
    {"id": "S1", "name": "Första El", "organisation_number": "556000-0001", "email": "s1@example.com"},
    {"id": "S2", "name": "Andra El"},
    {"id": "L", "name": "Förlustel"},
]
FEES = [
    {"kind": "consumption", "valid_from": "2026-01-01", "per_mwh": 20},
    {"kind": "production", "valid_from": "2026-01-01", "per_mwh": 10},
]
# These give 63 days of interest on September, at 2 + 2 per cent.
DATES = {"basis_date": "2026-10-20", "invoice_date": "2026-11-10", "due_date": "2026-12-10"}


def spot(*per_mwh, start=DAY):
    return {"zone": "SE3", "currency": "SEK", "start": start, "resolution": "PT1H", "per_mwh": list(per_mwh)}


def corrected(clerk, **market):
    """P1 was settled at 1,000 kWh in five quarters, and used 4,000 more in the first and 6,000 more in the fifth."""
    clerk.send(areas=[area(operator="N")], points=[point(P1)], values=[values(*[1000] * 5)], actors=ACTORS)
    clerk.close()
    clerk.send(values=[values(5000, 1000, 1000, 1000, 7000)], **market)
    return clerk.record()


def priced(clerk):
    """4 MWh × (1,280 + 20) + 6 MWh × (780 + 20) = 10,000.00 SEK."""
    return corrected(clerk, spot_prices=[spot(1280, 780)], fees=FEES)


def fetch(client, path, **query):
    response = client.get(f"/v1/{path}", params=query)
    assert response.status_code == 200, response.text
    return response


def workbook(client, path, **query):
    return Book(fetch(client, path, **{"language": "en"} | query).content)


class Book:
    def __init__(self, content):
        self.excel = openpyxl.load_workbook(BytesIO(content))

    def rows(self, sheet):
        return [list(map(_exact, row)) for row in self.excel[sheet].iter_rows(values_only=True)]

    def facts(self, sheet="Summary"):
        return {row[0]: row[2] for row in self.rows(sheet) if row[1] is None}

    def text(self, *sheets):
        rows = (row for sheet in sheets or self.excel.sheetnames for row in self.rows(sheet))
        return "\n".join(str(cell) for row in rows for cell in row if cell is not None)

    def table(self, sheet, heading):
        """Return the rows under the first row of headings that has this one."""
        rows = iter(self.rows(sheet))
        headings = next(row for row in rows if heading in row)
        found = []
        for row in rows:
            if not any(cell is not None for cell in row[1:]):
                break
            found.append({name: cell for name, cell in zip(headings, row, strict=True) if name})
        return found

    def columns(self, sheet, *headings):
        return [tuple(row[name] for name in headings) for row in self.table(sheet, headings[-1])]


def _exact(cell):
    return Decimal(repr(cell)) if isinstance(cell, float) else cell
