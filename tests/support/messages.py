"""Short ways to write JSON messages and to read what the API gives."""

from decimal import Decimal
from itertools import count

P1, P2, P3 = "735999000000000013", "735999000000000020", "735999000000000037"
NEW_YEAR = "2026-01-01T00:00:00+01:00"
DAY = "2026-09-01T00:00:00+02:00"

_numbers = count(1)


def message(created="2026-09-02T06:00:00+01:00", **lists):
    return {"id": f"m-{next(_numbers)}", "sender": "80001", "created": created} | lists


def area(name="TES", **fields):
    return {"id": name, "country": "SE", "zone": "SE3", "loss_supplier": "L", "loss_brp": "LB"} | fields


def point(name=P1, supplier="S1", valid_from=NEW_YEAR, **fields):
    held = {"supplier": supplier, "brp": f"{supplier}B"} if supplier else {}
    return {"id": name, "valid_from": valid_from, "area": "TES", "kind": "consumption"} | held | fields


def values(*kwh, point=P1, start=DAY, **fields):
    return {"point": point, "start": start, "resolution": "PT15M", "kwh": list(kwh)} | fields


def energy(kwh, point=P1, start="2026-08-01T00:00:00+01:00", stop="2026-09-01T00:00:00+01:00"):
    return {"point": point, "from": start, "to": stop, "kwh": kwh}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status):
    """Return the detail of a problem."""
    assert response.headers["content-type"] == "application/problem+json"
    return ok(response, status)["detail"]


class Clerk:
    """The API as someone with one token uses it."""

    def __init__(self, client):
        self.client = client

    def get(self, path, **query):
        return ok(self.client.get(f"/v1/{path}", params={name.rstrip("_"): each for name, each in query.items()}))

    def post(self, path, **body):
        return self.client.post(f"/v1/{path}", json={name.rstrip("_"): each for name, each in body.items()})

    def send(self, **lists):
        receipt = ok(self.client.post("/v1/messages", json=message(**lists)))
        assert receipt["status"] == "accepted", receipt
        return receipt

    def close(self, through="2026-09-01", area="TES", **body):
        return ok(self.post(f"areas/{area}/closings", through=through, **body))

    def close_month(self, month="2026-08", area="TES"):
        return ok(self.post(f"areas/{area}/closings", month=month))

    def series(self, start="2026-09-01", stop="2026-09-02", area="TES", **query):
        """Return each series by its kind and its supplier or neighbour."""
        found = self.get(f"areas/{area}/series", from_=start, to=stop, **query)["series"]
        return {(each["kind"], each["supplier"] or each["neighbour"]): each for each in found}

    def totals(self, *period, **query):
        return {name: Decimal(each["total_kwh"]) for name, each in self.series(*period, **query).items()}

    def records(self, **query):
        return self.get("corrections", limit=1000, **query)["items"]

    def record(self, **query):
        [found] = self.records(**({"status": "detected"} | query))
        return found

    def owed(self, **query):
        """Return the detected records as `(cause, party, counterparty, kWh)`."""
        found = self.records(status="detected", **query)
        return sorted((each["cause"], each["party"], each["counterparty"], each["kwh"]) for each in found)

    def step(self, record, event, **body):
        return self.post(f"corrections/{record['id']}/events", event=event, **body)
