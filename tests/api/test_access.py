"""Who may see and do what."""

import re
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient

from kvart.operations.access.tokens import create_token, list_tokens, revoke_token
from tests.support.messages import P1, P2, P3, Clerk, area, energy, message, point, refused, values

DAY = {"from_": "2026-09-01", "to": "2026-09-02"}


@pytest.fixture
def two_suppliers(clerk):
    """S1 has P1 until 00:15 and S2 after it. S2 also has P2, with a correction, and the monthly P3."""
    clerk.send(
        areas=[area()],
        points=[
            point(),
            point(P1, "S2", valid_from="2026-09-01T00:15:00+02:00", customer_id="19121212-1212"),
            point(P2, "S2"),
            point(P3, "S2", settlement="monthly"),
        ],
        values=[values(1, 2), values(10, point=P2)],
        energies=[energy(500, P3)],
    )
    clerk.close()
    clerk.send(values=[values(11, point=P2)])
    return clerk


def test_every_route_under_v1_needs_a_token(service):
    anonymous = TestClient(service.app)
    routes = [(method, path) for path, each in service.app.openapi()["paths"].items() for method in each]
    guarded = [(method, re.sub(r"\{\w+\}", "x", path)) for method, path in routes if path.startswith("/v1")]

    assert {path for _, path in routes if not path.startswith("/v1")} == {"/healthz", "/readyz", "/metrics"}
    for method, path in guarded:
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            assert "token" in refused(anonymous.request(method, path, headers=headers), 401)


def test_a_token_is_stored_hashed_and_stops_working_when_revoked_or_expired(service):
    revoked = create_token(service.ledger, name="revoked")
    expiring = create_token(service.ledger, expires=service.now + timedelta(days=1))

    def status(token):
        return service.client.get("/v1/corrections", headers={"Authorization": f"Bearer {token}"}).status_code

    assert (status(revoked), status(expiring)) == (200, 200)
    with service.ledger.reading() as connection:
        assert revoked[-20:] not in repr(connection.exec_driver_sql("SELECT * FROM tokens").all())
    revoke_token(service.ledger, next(each.id for each in list_tokens(service.ledger) if each.name == "revoked"))
    service.now += timedelta(days=1)
    assert (status(revoked), status(expiring)) == (401, 401)


def test_a_supplier_sees_its_own_series_periods_and_values(service, two_suppliers):
    s1 = Clerk(service.client_of("S1"))

    assert s1.totals() == {("consumption", "S1"): 1}
    assert [each["supplier"] for each in s1.get(f"points/{P1}")["structure"]] == ["S1"]
    assert s1.get(f"points/{P1}/values", **DAY)["kwh"][:2] == ["1", None]
    shares = s1.get("areas/TES/shares/2026-08")
    assert (shares["shares"], shares["losses"], shares["by_brp"]) == ([], None, [])
    assert s1.records() == s1.records(party="S2") == []


def test_what_is_anothers_looks_like_what_does_not_exist(service, two_suppliers):
    record = two_suppliers.record()["id"]
    day = "from=2026-09-01&to=2026-09-02"
    s1, stranger = service.client_of("S1"), service.client_of("S9")

    for path in (f"points/{P2}", f"points/{P2}/values?{day}", f"corrections/{record}", f"corrections/{record}/series"):
        assert "there is no" in refused(s1.get(f"/v1/{path}"), 404)
    for path in ("areas/TES", f"areas/TES/series?{day}", "areas/TES/shares/2026-08"):
        assert refused(stranger.get(f"/v1/{path}"), 404) == "there is no area TES"
    assert Clerk(stranger).get("areas")["items"] == []


def test_both_sides_and_their_brps_see_a_record_but_only_the_supplier_sees_the_customer(service, two_suppliers):
    for party in ("S2", "S2B", "L", "LB"):
        assert Clerk(service.client_of(party)).owed() == [("values", "S2", "L", "1")]
    assert "1212" in service.client_of("S2").get(f"/v1/points/{P1}").text
    assert "1212" not in service.client_of("S2B").get(f"/v1/points/{P1}").text


def test_a_party_may_not_do_the_operators_work(service, two_suppliers):
    s2 = Clerk(service.client_of("S2"))

    for response in (
        s2.post("messages", **message(values=[values(0)])),
        s2.post("areas/TES/closings", through="2026-09-02"),
        s2.step(s2.record(), "send"),
    ):
        assert "operator" in refused(response, 403)


def test_the_open_routes_name_no_party_or_point(service, two_suppliers):
    two_suppliers.get(f"points/{P1}")
    anonymous = TestClient(service.app)

    assert anonymous.get("/healthz").status_code == anonymous.get("/readyz").status_code == 200
    metrics = anonymous.get("/metrics").text
    assert 'kvart_messages_total{format="json",status="accepted"}' in metrics
    assert P1 not in metrics
    assert '"S2"' not in metrics
