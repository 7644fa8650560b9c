"""Query parameters and ids in paths, on every route."""

import re
from urllib.parse import quote

from tests.support.messages import area, message, point, refused, values


def test_every_route_refuses_an_unknown_query_parameter_and_knows_its_own(service):
    for path, operations in service.app.openapi()["paths"].items():
        for method, operation in operations.items() if path.startswith("/v1") else ():
            own = {each["name"]: "x" for each in operation.get("parameters", ()) if each["in"] == "query"}
            response = service.client.request(method, re.sub(r"\{\w+\}", "x", path), params=own | {"typo": "1"})
            assert refused(response, 422).startswith("unknown query parameter 'typo':"), path


def test_a_mistyped_dry_run_stores_nothing(clerk):
    assert "dry_run" in refused(clerk.client.post("/v1/messages?dryrun=true", json=message(areas=[area()])), 422)
    assert clerk.get("areas")["items"] == []


def test_an_id_with_a_slash_or_a_percent_sign_can_be_reached(clerk):
    names = ["p/1", "p%2F1", "p/values", "å/100%"]
    clerk.send(
        areas=[area("X/1")],
        points=[point(name, area="X/1") for name in names],
        values=[values(number, point=name) for number, name in enumerate(names)],
    )

    for number, name in enumerate(names):
        path = f"points/{quote(name, safe='')}"
        assert clerk.get(path)["id"] == name
        assert clerk.get(f"{path}/values", from_="2026-09-01", to="2026-09-02")["total_kwh"] == str(number)
    assert clerk.close(area="X%2f1")["area"] == "X/1"
