"""Short ways to write tables and to see what was read from them."""

import io
from decimal import Decimal

import pytest
from xlsxwriter import Workbook

from kvart.domain.calendar import quarter_text
from kvart.domain.facts import UnreadableMessageError
from kvart.formats.reading import read_message


def read(table, **options):
    [document] = read_message(table.encode() if isinstance(table, str) else table, options).documents
    return document


def rejection(table, **options):
    with pytest.raises(UnreadableMessageError) as caught:
        read(table, **options)
    return str(caught.value)


def periods(document, step=4):
    """Return kWh, or None, by the UTC start of each hour or quarter."""
    found = {}
    for fact in document.meterings:
        energy, quality = fact.quarters(fact.start, fact.stop)
        for place in range(0, len(energy), step):
            start = quarter_text(fact.start + place)[:16]
            assert start not in found
            found[start] = Decimal(int(energy[place : place + step].sum())) / 10**6 if quality[place] else None
    return found


def said(remarks):
    return "; ".join(f"{each.where}: {each.reason}" for each in remarks)


def workbook(*sheets, **options):
    """A cell is a value, or a value and its number format."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"} | options) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    value, look = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(number, place, value, look and book.add_format({"num_format": look}))
    return file.getvalue()
