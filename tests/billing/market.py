"""Short ways to state prices and to arrive at a record."""

from datetime import date, timedelta

from tests.support.messages import DAY, area, point, values

LONG_AGO = "2000-01-01T00:00:00+01:00"
FEES = [
    {"kind": "consumption", "valid_from": "2020-01-01", "per_mwh": 10},
    {"kind": "production", "valid_from": "2020-01-01", "per_mwh": 4},
]


def spot(*per_mwh, start=DAY, **fields):
    return {"zone": "SE3", "currency": "SEK", "start": start, "resolution": "PT1H", "per_mwh": list(per_mwh)} | fields


def corrected(clerk, *series, terms=None, through=None, **structure):
    """Close with no values at all, then send these. Returns the one record that follows."""
    first = date.fromisoformat(series[0]["start"][:10]) - timedelta(days=1)
    clerk.send(areas=[area(**terms or {})], points=[point(valid_from=LONG_AGO, **structure)])
    clerk.close(through or str(first + timedelta(days=3)), from_=str(first))
    clerk.send(values=list(series))
    return clerk.record()


def hours(*kwh, start=DAY):
    return values(*kwh, start=start, resolution="PT1H")


def basis(clerk, record, *dates):
    """Return the invoice basis, for a basis date, an invoice date and a due date if given."""
    query = dict(zip(("basis_date", "invoice_date", "due_date"), dates, strict=False))
    return clerk.get(f"corrections/{record['id']}/invoice-basis", **query)


def codes(remarks):
    return [remark["code"] for remark in remarks]
