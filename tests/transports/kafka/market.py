"""A small made-up area, as JSON messages. Point 0 is supplied by 70001, point 1 by 70002, and so on in turn."""

import json
from datetime import UTC, datetime, timedelta

AREA = "TES"
LOSS_SUPPLIER = "70009"
SUPPLIERS = ("70001", "70002")
DAY = "2025-01-15"
DAY_RANGE = {"from": DAY, "to": "2025-01-16"}


def point_id(number):
    return f"P{number}"


def supplier_of(number):
    return SUPPLIERS[number % 2]


def message(name, *, version=0, **lists):
    """A later version of anything outranks an earlier one, whichever arrives first."""
    created = datetime(2025, 1, 16, 6, tzinfo=UTC) + timedelta(seconds=version)
    return json.dumps({"id": name, "sender": "80001", "created": created.isoformat(), **lists}).encode()


def structure(points):
    return message(
        "structure",
        areas=[{"id": AREA, "country": "SE", "zone": "SE3", "loss_supplier": LOSS_SUPPLIER, "loss_brp": "60009"}],
        points=[
            {
                "id": point_id(number),
                "valid_from": "2025-01-01T00:00:00+01:00",
                "area": AREA,
                "kind": "consumption",
                "supplier": supplier_of(number),
                "brp": "60001",
            }
            for number in range(points)
        ],
    )


def values(number, kwh, *, version=0):
    """The point used `kwh` in each of the day's 96 quarters."""
    series = {"point": point_id(number), "start": f"{DAY}T00:00:00+01:00", "resolution": "PT15M", "kwh": [kwh] * 96}
    return message(f"values-{number}-{version}", version=version, values=[series])


def switch(number, supplier, *, version):
    point = {"id": point_id(number), "valid_from": "2025-01-01T00:00:00+01:00", "supplier": supplier}
    return message(f"switch-{number}-{version}", version=version, points=[point])
