"""A made-up Finnish housing company, whose four flats share the solar roof's production."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from kvart.demo.market import json_file
from kvart.demo.messages import File

AREA = "FIN"
DAY = date(2026, 9, 10)
ROOF = "aurinko-roof"
# Each flat's retailer, and what it uses in an hour.
FLATS = {
    "aurinko-1": ("70001", "0.4"),
    "aurinko-2": ("70001", "0.9"),
    "aurinko-3": ("70002", "1.5"),
    "aurinko-4": ("70003", "2.2"),
}

_SINCE = "2026-01-01T00:00:00+02:00"
_MIDNIGHT = f"{DAY}T00:00:00+03:00"
_SUN = [*"0000000", "0.4", "1.6", "2.8", "4", "4.8", "5.2", "4.8", "4", "2.8", "1.6", "0.4", *"000000"]
_BORDER = "aurinko-border"
_LOST_PER_HOUR = Decimal("0.15")
_NOON = slice(10, 14)


def house() -> File:
    """The community and a day's values, but for the roof's four best hours."""
    area = {
        "id": AREA,
        "name": "Aurinkola",
        "country": "FI",
        "zone": "FI",
        "loss_supplier": "70009",
        "loss_brp": "60009",
    }
    placed = {"valid_from": _SINCE, "area": AREA, "brp": "60001"}
    roof = {"id": ROOF, "kind": "production", "capacity_kw": 8, "supplier": "70001"}
    flats = [{"id": flat, "kind": "consumption", "supplier": retailer} for flat, (retailer, _) in FLATS.items()]
    members = [{"point": flat, "share": "0.25"} for flat in FLATS]
    with_a_gap = [*_SUN[: _NOON.start], *[None] * len(_SUN[_NOON]), *_SUN[_NOON.stop :]]
    border = {
        "id": _BORDER,
        "valid_from": _SINCE,
        "area": AREA,
        "kind": "exchange",
        "neighbour": "FIG",
        "direction": "in",
    }
    used = sum(Decimal(kwh) for _, kwh in FLATS.values()) + _LOST_PER_HOUR
    lists: dict[str, object] = {
        "areas": [area],
        "points": [border, roof | placed, *(flat | placed for flat in flats)],
        "communities": [{"id": "aurinko", "valid_from": _SINCE, "plant": ROOF, "surplus": "plant", "members": members}],
        "values": [
            _hours(_BORDER, [str(used - Decimal(kwh)) for kwh in _SUN]),
            _hours(ROOF, with_a_gap),
            *(_hours(flat, [kwh] * 24) for flat, (_, kwh) in FLATS.items()),
        ],
    }
    return json_file("5-finland/1-house.json", "AURINKO", date(2026, 9, 24), lists)


def late_roof() -> File:
    return json_file("5-finland/2-late-roof.json", "AURINKO-LATE", date(2026, 9, 24), {"values": [_hours(ROOF, _SUN)]})


def _hours(point: str, kwh: Sequence[str | None]) -> dict[str, object]:
    return {"point": point, "start": _MIDNIGHT, "resolution": "PT1H", "kwh": kwh}
