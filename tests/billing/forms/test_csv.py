import csv
import io

from kvart.billing.forms import csv_exports
from tests.billing.forms.support import corrected, fetch, priced
from tests.support.messages import P1, P2, P3, area, point, refused, values


def rows(client, path, **query):
    return list(csv.DictReader(io.StringIO(fetch(client, path, **query).text)))


def test_all_pages_of_the_callers_records_are_exported_with_text_kept_as_text(service, clerk, monkeypatch):
    monkeypatch.setattr(csv_exports, "LARGEST_PAGE", 1)
    points = [point(P1), point(P2), point(P3, "S2")]
    clerk.send(areas=[area()], points=points, values=[values(5, point=each) for each in (P1, P2, P3)])
    clerk.close()
    clerk.send(values=[values("4.5", point=each) for each in (P1, P2, P3)], actors=[{"id": "S1", "name": "=El, AB"}])

    found = rows(clerk.client, "corrections.csv")

    assert sorted((row["point"], row["party_name"], row["kwh"], row["from"]) for row in found) == [
        (each, name, "-0.5", "2026-08-31T22:00:00Z") for each, name in ((P1, "'=El, AB"), (P2, "'=El, AB"), (P3, ""))
    ]
    assert [row["point"] for row in rows(clerk.client, "corrections.csv", point=P2)] == [P2]
    assert [row["point"] for row in rows(service.client_of("S2"), "corrections.csv")] == [P3]
    assert rows(clerk.client, "corrections.csv", to="2026-09-01") == []
    assert "status" in refused(clerk.client.get("/v1/corrections.csv?status=odd"), 422)


def test_a_specification_has_each_changed_quarter_with_its_price(clerk):
    found = rows(clerk.client, f"corrections/{priced(clerk)['id']}/specification.csv")

    assert [list(row.values()) for row in found] == [
        ["2026-08-31T22:00:00Z", "1000", "5000", "4000", "1280", "20", "5200", "SEK"],
        ["2026-08-31T23:00:00Z", "1000", "7000", "6000", "780", "20", "4800", "SEK"],
    ]


def test_a_specification_without_its_price_is_refused(clerk):
    assert "spot price" in refused(clerk.client.get(f"/v1/corrections/{corrected(clerk)['id']}/specification.csv"), 409)
