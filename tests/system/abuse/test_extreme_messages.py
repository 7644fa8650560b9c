"""A message with any one field at an extreme is taken in or refused, and every route still answers afterwards."""

import json

import pytest

from tests.billing.market import FEES, spot
from tests.support.finland import community
from tests.support.messages import area, energy, message, point, values
from tests.system.abuse.market import NOON, OWNER, point_of
from tests.system.abuse.routes import MONTHLY, ROUTES

POINT = point_of(OWNER, "detected")
LATER = "2026-09-02T10:00:00Z"
ENTRIES = {
    "areas": area("NEW", valid_from=NOON, valid_to=LATER) | {"name": "New"},
    "actors": {"id": OWNER, "name": "Owner", "email": "a@example.com", "organisation_number": "5560000001"},
    "points": point(POINT, OWNER, NOON, valid_to=LATER, type="t", capacity_kw="1", annual_kwh="1", customer_id="c"),
    "supplies": {"point": POINT, "event": "start", "at": NOON, "supplier": "NEXT", "case": "c"},
    "values": values("1", point=POINT, start=NOON, registered=LATER),
    "energies": energy("1", MONTHLY),
    "readings": {"point": MONTHLY, "at": LATER, "register": "5182740", "meter": "m", "constant": "1", "digits": 8},
    "spot_prices": spot("500", start=NOON),
    "profile_prices": {"zone": "SE3", "currency": "SEK", "month": "2026-08", "per_mwh": "500"},
    "fees": FEES[0],
    "reference_rates": {"valid_from": "2026-07-01", "percent": "2"},
    "exchange_rates": {"date": "2026-09-01", "sek_per_eur": "11"},
    "communities": community(plant=point_of(OWNER, "finnish"), flat="0.5"),
}
DATES = ["0001-01-01", "1970-01-01", "2199-12-31", "9999-12-31"]
INSTANTS = ["0001-01-01T00:00:00+23:45", "1970-01-01T00:00:00Z", "2199-12-31T23:45:00Z", "9999-12-31T23:45:00-23:45"]
NUMBERS = [-1, 0, 2**63, "1e999999999", "1e-999999999", "NaN", "9" * 5000, "999999", "9999999.999999"]
TEXTS = ["", "a\0b", "\ud800", "x" * 5000, "=\"'<&€\uffff"]


def extremes_of(value):
    if isinstance(value, list):
        return [[each] for each in extremes_of(value[0])]
    if isinstance(value, dict):
        return [value | {name: each} for name in value for each in extremes_of(value[name])]
    text = str(value)
    if text.startswith("20") and "-" in text:
        return INSTANTS if "T" in text else [each[: len(text)] for each in DATES]
    return NUMBERS if text.replace(".", "").isdigit() else TEXTS


def post(market, content):
    return market.service.client.post("/v1/messages", content=json.dumps(content))


@pytest.mark.parametrize("name", ENTRIES)
def test_no_extreme_of_any_field_gets_a_server_error(swept_market, name):
    assert post(swept_market, message(LATER, **{name: [ENTRIES[name]]})).json()["status"] == "accepted"

    for entry in extremes_of(ENTRIES[name]):
        response = post(swept_market, message("2026-10-01T00:00:00Z", **{name: [entry]}))
        assert response.status_code in (200, 422), ascii(entry)[:300]


def test_no_extreme_of_the_heading_gets_a_server_error_and_all_that_was_stored_can_be_read(swept_market):
    for heading in extremes_of({"id": "m", "sender": "s", "created": LATER}):
        assert post(swept_market, heading | {"values": [ENTRIES["values"]]}).status_code in (200, 422), ascii(heading)[
            :300
        ]

    newest = swept_market.service.client.get("/v1/corrections", params={"point": POINT}).json()["items"][-1]["id"]
    for route, use in ROUTES.items():
        if route.startswith("GET /v1"):
            request = use.request(route, swept_market.ids | {"point": POINT, "record_id": newest})
            assert swept_market.service.client.request(**request).status_code in (200, 404, 409), route
