"""A small settled area, and a way to use the console over plain HTTP as a browser without scripts would."""

from types import SimpleNamespace

from fastapi.testclient import TestClient
from lxml import html

from kvart.operations.access.tokens import create_token
from tests.billing.market import FEES, spot
from tests.support.messages import P1, P2, P3, area, energy, point, values

CUSTOMER = {"customer_id": "191212121212", "customer_name": "Tolvan Tolvansson", "customer_address": "Storgatan 1"}
TAKEOVER = {"point": P1, "area": "TES", "at": "2026-12-01", "brp": "S2B"} | CUSTOMER


def settle(clerk):
    """1 September closes. Then S1's P1 goes from 1,000 to 2,234.5 kWh, and S2's P2 from 10 to 11."""
    clerk.send(
        areas=[area() | {"name": "Testby"}],
        actors=[{"id": "S1", "name": "Ettan AB"}, {"id": "S2", "name": "Tvåan AB"}, {"id": "L", "name": "Förlust AB"}],
        points=[point(), point(P2, "S2", customer_id="19121212-1212"), point(P3, "S2", settlement="monthly")],
        values=[values(1000, *[0] * 95), values(10, *[0] * 95, point=P2)],
        energies=[energy(500, P3)],
        spot_prices=[spot(*[500] * 24)],
        fees=FEES,
    )
    clerk.close(from_="2026-09-01")
    receipt = clerk.send(values=[values("2234.5"), values(11, point=P2)])
    return SimpleNamespace(big=clerk.record(point=P1), small=clerk.record(point=P2), message=receipt["id"])


def words(element):
    return " ".join(element.text_content().split())


class Shown:
    def __init__(self, response):
        self.response, self.status = response, response.status_code
        self.tree = html.fromstring(response.text)
        self.text = words(self.tree.xpath("//main")[0])

    def rows(self, label):
        """Return the cells' texts of the table with this label."""
        rows = self.tree.xpath("//*[@role='region'][@aria-label=$label]//tr[td]", label=label)
        return [[words(cell) for cell in row] for row in rows]

    def form(self, button):
        [form] = self.tree.xpath("//form[.//button[normalize-space()=$text]]", text=button)
        return form


class Desk:
    """Someone at the console."""

    def __init__(self, service, party=None, *, token=None, **options):
        self.client = TestClient(service.app, **options)
        self.token = token or create_token(service.ledger, party)

    def sign_in(self):
        assert self.submit(self.open("sign-in"), "Sign in", token=self.token).status == 200
        return self

    def open(self, path, **query):
        return Shown(self.client.get(path if path.startswith("/") else f"/console/{path}", params=query or None))

    def submit(self, page, button, /, files=None, **typed):
        form = page.form(button)
        assert form.method == "POST"
        return Shown(self.client.post(form.action, data=dict(form.form_values()) | typed, files=files))

    @property
    def csrf(self):
        return self.open("").tree.xpath("//input[@name='csrf']/@value")[0]

    @property
    def is_signed_in(self):
        return self.client.get("/console/", follow_redirects=False).status_code == 200


def open_for_switching(clerk):
    """S1 has P1 and P2, and S2 may ask for them."""
    roles = {"S1": "supplier", "S2": "supplier", "S1B": "brp", "S2B": "brp", "NET": "network", "ESETT": "settlement"}
    clerk.send(
        areas=[area(operator="NET")],
        actors=[{"id": name, "roles": [role]} for name, role in roles.items()],
        points=[point(annual_kwh=5000, **CUSTOMER), point(P2)],
    )
