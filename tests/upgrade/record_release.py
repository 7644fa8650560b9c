"""Record what the code in this checkout writes and answers, for `test_released_data.py`.

Run it when a release is made, from the root of that commit, and add the commit to `tests/support/releases.py`:

    .venv/bin/python -m tests.upgrade.record_release tests/upgrade/releases/COMMIT.json.xz

It imports today's modules, so it cannot record an earlier release. It fails if a table is left empty, so a
new table needs a step here that fills it.
"""

import json
import lzma
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import select

from kvart.billing.half_year_runs import lapse_missed_runs
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.domain.facts.delivery import Delivery
from kvart.market.ediel.queries import dispatches
from kvart.market.schedule.entitled_reports import report_by_clock
from kvart.market.schedule.run_duties import do_duties
from kvart.operations.access.tokens import create_token, revoke_token
from kvart.operations.maintenance.archive import export_archive
from kvart.operations.privacy.erase import erase
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger.hash_chain import link
from kvart.store.schema import REVISION
from kvart.store.tables import metadata
from kvart.transports.carriers import Handover
from kvart.transports.price_feeds.asks import FEEDS
from kvart.transports.price_feeds.state import changing_state
from tests.billing.market import FEES, spot
from tests.console.support import Desk
from tests.formats.support import transaction, utilts, wrap
from tests.formats.test_prodat import line, prodat
from tests.market.letters.support import Post
from tests.market.reporting.test_comparisons import receive, sums
from tests.market.switching.requests import asking
from tests.operations.holding import support as holding
from tests.support import finland
from tests.support.carriers import set_up
from tests.support.messages import P1, P2, P3, Clerk, area, energy, message, ok, point, values
from tests.support.service import Service

NOW = datetime(2026, 10, 20, 12, tzinfo=UTC)
MAY = "2026-05-04T10:00:00Z"
MIDNIGHT = "2026-09-01T00:00:00+01:00"
SHOPS = [f"shop{number}" for number in range(9)]
FINNISH = ("roof", "a", "b", "cottage")
MOVERS = ("leaves", "returns", "refused")
FORGOTTEN, CONSENTING, ENTITLED = "197003049876", "198511220011", "90001"


def sweden(service, clerk):
    clerk.send(
        actors=[{"id": "ESETT", "roles": ["settlement"]}, {"id": "S1", "name": "Kraft & Värme AB"}],
        areas=[area(operator="22222"), area("NBR", operator="80002"), area("SIM", method="simplified")],
        points=[
            point(customer_id="K-1"),
            point(P2, "S2", settlement="monthly", annual_kwh=12_000),
            point(P3, None, kind="exchange", neighbour="NBR"),
            point("dial", "S2", settlement="monthly"),
            point("small", area="SIM", type="homes"),
            *map(point, SHOPS),
        ],
        values=[
            values(*[40] * 96, point=P3, start=MIDNIGHT),
            values(100, point="small", start=MAY),
            *(values("1.25", None, 3, point=name, start=MIDNIGHT) for name in SHOPS),
        ],
        energies=[energy(812, P2), energy(2000, P3)],
        readings=[
            {"point": "dial", "at": "2026-08-01T00:00:00+01:00", "register": "100", "meter": "M1"},
            {"point": "dial", "at": MIDNIGHT, "register": "350.5", "meter": "M1"},
        ],
        spot_prices=[spot(*range(400, 448)), spot(990, start=MAY)],
        profile_prices=[{"zone": "SE3", "currency": "SEK", "month": "2026-08", "per_mwh": "512.5"}],
        fees=FEES,
    )
    switch = wrap(prodat("Z04", line(date="92:202612010000:203")))
    metered = wrap(utilts(transaction("1", "2.5", "3", "4", period="DTM+324:202609010000202609010100:719"), id="E66"))
    for body in (switch, metered):
        assert ok(service.client.post("/v1/messages", content=body))["status"] == "accepted"
    receive(service, sums("1", "1.5", "3", "1"))
    table = b"tid;kWh\n2026-09-02 00:00;1,5\n2026-09-02 00:15;2\n"
    ok(service.client.post("/v1/messages", content=table), 422)
    ok(service.client.post("/v1/messages", content=table, params={"point": P1, "timezone": "Europe/Stockholm"}))
    ok(service.client.post("/v1/messages", json=message(values=[values(1, point="unknown"), values("many")])))
    ok(clerk.post("areas/TES/estimates", from_=MIDNIGHT, to="2026-09-01T01:00:00+01:00"))
    for report in ("series", "point_values"):
        ok(clerk.post("areas/TES/reports", report=report, through="2026-09-01"))
    clerk.close(from_="2026-08-01")
    clerk.close_month()
    clerk.close(area="SIM")


def corrections(service, clerk):
    later = "2026-10-01T06:00:00Z"
    changed = [values(2000, point=name, start=MIDNIGHT) for name in SHOPS[:7]]
    clerk.send(created=later, values=[*changed, values(1300, point="small", start=MAY)], energies=[energy(900, P2)])
    clerk.send(created="2026-10-02T06:00:00Z", values=[values("1.25", point=SHOPS[6], start=MIDNIGHT)])
    supplier = Clerk(service.client_of("S1"))
    lives = (
        "notify send",
        "send approve",
        "send dispute",
        "send approve invoice pay",
        "send waive",
        "send cancel",
    )
    for name, events in zip(SHOPS, lives, strict=False):
        record = clerk.record(point=name)
        for event in events.split():
            service.now += timedelta(minutes=1)
            ok((supplier if event == "dispute" else clerk).step(record, event, note="Se bilaga"))
    switch = clerk.send(created=later, points=[point(name, "S2") for name in SHOPS[7:]])
    [case] = ok(clerk.post("cases", message=switch["id"]))["items"]
    for event in ("approve", "invoice"):
        ok(clerk.post(f"cases/{case['id']}/events", event=event))
    ok(clerk.post("runs/2026-H1"))


def finnish(clerk):
    cottage = finland.home("cottage", settlement="type_curve", annual_kwh="5000")
    clerk.send(
        areas=[finland.FINLAND | {"id": "FIN"}],
        points=[each | {"area": "FIN"} for each in (finland.plant(), finland.home("a"), finland.home("b"), cottage)],
        values=[finland.at_noon("roof", "10"), finland.at_noon("a", "2"), finland.at_noon("b", "7")],
        communities=[finland.community(a="0.5", b="0.3")],
        spot_prices=[spot(*range(30, 78), zone="FI", currency="EUR")],
    )
    clerk.close(area="FIN")
    measured = energy("3.694", "cottage", finland.NOON, "2026-09-01T14:00:00+03:00")
    clerk.send(created="2026-10-01T06:00:00Z", values=[finland.at_noon("roof", "12")], energies=[measured])


def disputed_start(clerk):
    """S2 starts within a fixed term, and the customer disputes it."""
    bound = finland.home("bound", fixed_term_until="2026-12-01T00:00:00+02:00") | {"area": "FIN"}
    start = {"point": "bound", "event": "start", "at": "2026-10-01T00:00:00+03:00", "supplier": "S2", "brp": "S2B"}
    clerk.send(points=[bound], supplies=[start | {"case": "K-1"}])
    dispute = {"supplier": "S2", "at": "2026-10-01", "received": "2026-10-02"}
    ok(clerk.post("points/bound/disputes", **dispute, in_writing=True, supplier_told=True))


def switching(service):
    """One takeover stands, one is withdrawn, and one names the wrong customer."""
    network = asking.Network(service)
    customer = {"customer_id": asking.CUSTOMER, "customer_name": asking.NAME, "customer_address": asking.ADDRESS}
    network.send(
        areas=[area("SWI", operator=asking.NETWORK)],
        actors=[{"id": "S2", "roles": ["supplier"]}, {"id": "S2B", "roles": ["brp"]}],
        points=[point(name, area="SWI", annual_kwh="12000", **customer) for name in MOVERS],
    )
    network.grant("S2", asking.start(point="leaves", area="SWI"))
    network.grant("S2", asking.start(point="returns", area="SWI"))
    network.grant("S2", asking.request("withdrawal", point="returns", area="SWI"))
    assert network.faults("S2", asking.start(point="refused", area="SWI", customer_id=asking.NEWCOMER))


def bundled(ledger):
    """Three interchanges in one commit, whose acknowledgements share a row."""
    bodies = [wrap(utilts(transaction(), id=f"BUNDLED{n}")).replace(b"IC1", b"IC1%d" % n) for n in range(3)]
    assert {each.status for each in ingest(ledger, [Delivery(body, "test") for body in bodies])} == {"accepted"}


def erasure(service, clerk):
    """A customer who moved out long ago."""
    moved_in = point("old", valid_from="2015-01-01T00:00:00+01:00", area="OLD", customer_id=FORGOTTEN)
    moved_out = {"id": "old", "valid_from": "2016-01-01T00:00:00+01:00", "customer_id": "K-2"}
    clerk.send(areas=[area("OLD")], points=[moved_in, moved_out])
    link(service.ledger)
    erase(service.ledger, FORGOTTEN, act=True)


def entitled_party(service, clerk):
    """A party gets a customer's values by her permission, and the area's series are reported."""
    yesterday = "2026-10-19T00:00:00+01:00"
    clerk.send(
        areas=[area("PER", operator="80001")],
        actors=[{"id": ENTITLED, "roles": ["entitled"]}],
        points=[point("shared", area="PER", customer_id=CONSENTING)],
        values=[values(*[2] * 96, point="shared", start=yesterday)],
    )
    request = {"customer_id": CONSENTING, "from": yesterday}
    [permission] = clerk.send(sender=ENTITLED, created=NOW.isoformat(), permission_requests=[request])["permissions"]
    ok(clerk.post(f"permissions/{permission}/events", event="approve", points=["shared"]))
    report_by_clock(service.ledger, lambda: False)
    ok(clerk.post("areas/PER/reports", report="series", through="2026-10-19"))


def mistakes(service, clerk):
    """A message and a day's closing are taken back, a message is held, and a closing waits for a second operator."""
    days = [holding.day(number, "0.25", "flat") for number in (1, 2, 3)]
    clerk.send(areas=[area("ERR")], points=[point("flat", area="ERR")], values=days)
    clerk.send(id="mistaken", values=[holding.day(4, "0.5", "flat")])
    ok(clerk.post("retractions", sender="80001", id="mistaken", reason="Another point's"))
    clerk.close("2026-09-03", area="ERR")
    ok(clerk.post("areas/ERR/reopenings", from_="2026-09-03", reason="Too early", force=True))
    set_up(service, hold=True, four_eyes=True)
    holding.held(clerk, values=[holding.day(5, "250", "flat")])
    ok(clerk.post("areas/ERR/closings", through="2026-09-03"), 202)
    set_up(service, hold=False, four_eyes=False)


def letters_by_mail(service, clerk):
    """The parties of a record are mailed, and one of the mails bounces."""
    clerk.send(actors=[{"id": party, "email": f"{party}@example.test"} for party in ("S1B", "L", "LB")])
    service.ledger.write(lambda transaction: dispatches.add_carriers(transaction.connection, ["mail"], 0))
    ok(clerk.post(f"corrections/{clerk.record(point=P2)['id']}/letters"))
    Post(service.ledger).deliver(L=Handover("failed", "550 gone"))


def price_feed(ledger):
    with changing_state(ledger, FEEDS[0]) as state:
        state.requests, state.answered_at = [NOW], NOW


def held_upload(service):
    """Return the cookies of a session whose file waits to be confirmed, and the fields of the form that does so."""
    desk = Desk(service).sign_in()
    late = message(NOW.isoformat(), values=[values(7, point=SHOPS[6], start=MIDNIGHT)]) | {"id": "held"}
    preview = desk.submit(desk.open("upload"), "Preview", files={"file": ("late.json", json.dumps(late).encode())})
    form = preview.form("Confirm and take it in")
    return {"cookies": dict(desk.client.cookies), "action": form.action, "fields": dict(form.form_values())}


def questions(clerk):
    days = "from=2026-09-01&to=2026-09-03"
    yield from ("areas", "corrections", "cases", "rejections", "outbound", "comparisons", "waiting", "runs/2026-H1")
    yield from ("corrections.csv", "deadlines?area=TES&from=2026-10-19&to=2026-10-22")
    yield from (f"areas/FIN/balance-errors?{days}", "points/dial/readings?from=2026-08-01&to=2026-09-03")
    for view in ("current", "settled"):
        yield f"areas/TES/shares/2026-08?view={view}"
        yield from (f"areas/{name}/series?{days}&view={view}" for name in ("TES", "NBR", "FIN"))
        yield from (f"points/{name}/values?{days}&view={view}" for name in (P1, SHOPS[0], "unknown"))
    yield f"areas/TES/series?{days}&as_of=2026-10-18T12:00:00Z"
    yield from (f"points/{name}" for name in (P1, P2, SHOPS[8], *FINNISH))
    yield from (f"points/{name}/values?{days}&basis=settlement" for name in FINNISH)
    for record in clerk.records():
        yield from (f"corrections/{record['id']}{part}" for part in ("", "/series", "/invoice-basis"))
    yield from (f"cases/{each['id']}/invoice-basis" for each in clerk.get("cases")["items"])
    yield from (f"rejections/{each['id']}/body" for each in clerk.get("rejections")["items"])
    yield from (f"outbound/{each['id']}" for each in clerk.get("outbound", limit=3)["items"])
    yield from (f"outbound/{each['id']}" for each in clerk.get("outbound", recipient="11111", limit=1000)["items"])
    yield from ("switches", "areas/FIN/supply-notices", "deadlines?area=SWI&from=2026-10-19&to=2026-12-31")
    yield from (f"audit?action={action}" for action in ("supply", "console.sign_in"))
    yield from (f"switches/{each['id']}" for each in clerk.get("switches")["items"])
    yield from (f"points/{name}" for name in (*MOVERS, "bound", "old"))
    yield from ("permissions", "held", "proposals", f"points/flat/values?{days}")


def record(folder):
    with Service(f"sqlite:///{folder}/kvart.db", NOW - timedelta(days=2)) as service:
        ledger, clerk = service.ledger, Clerk(service.client)
        sweden(service, clerk)
        service.now += timedelta(days=1)
        corrections(service, clerk)
        finnish(clerk)
        disputed_start(clerk)
        erasure(service, clerk)
        service.now = NOW
        switching(service)
        bundled(ledger)
        entitled_party(service, clerk)
        mistakes(service, clerk)
        letters_by_mail(service, clerk)
        price_feed(ledger)
        lapse_missed_runs(ledger)
        do_duties(ledger)
        keep_amounts(ledger)
        assert run_verification(ledger).differences == []
        clerk.send(created=NOW.isoformat(), values=[values(5, start=MIDNIGHT)])
        upload = held_upload(service)
        # This leaves an amount stale.
        clerk.send(created=NOW.isoformat(), values=[values(2500, point=SHOPS[4], start=MIDNIGHT)])
        head = link(ledger)
        assert service.verify() == []

        tokens = {
            "operator": create_token(ledger, name="Anna"),
            "S1": create_token(ledger, "S1", expires=NOW + timedelta(days=1)),
            "expired": create_token(ledger, expires=NOW),
            "revoked": create_token(ledger),
        }
        revoke_token(ledger, tokens["revoked"])
        asked = [("operator", path) for path in questions(clerk)]
        asked += [(who, "corrections") for who in ("S1", "expired", "revoked")]
        answers = []
        for who, path in asked:
            answer = service.client.get(f"/v1/{path}", headers={"Authorization": f"Bearer {tokens[who]}"})
            answers.append({"who": who, "path": path, "status": answer.status_code, "body": answer.content})
        with ledger.reading() as connection:
            tables = {
                table.name: [dict(row) for row in connection.execute(select(table)).mappings()]
                for table in metadata.sorted_tables
            }
        assert not (empty := [name for name, rows in tables.items() if not rows]), empty
        export = folder / "export"
        export_archive(ledger, export)
    files = {path.relative_to(export).as_posix(): path.read_bytes() for path in export.rglob("*") if path.is_file()}
    return {
        "schema": REVISION,
        "now": NOW.isoformat(),
        "tokens": tokens,
        "answers": answers,
        "upload": upload,
        "head": str(head),
        "tables": tables,
        "export": files,
    }


def write(file):
    with TemporaryDirectory() as scratch:
        text = json.dumps(record(Path(scratch)), default=lambda data: {"latin-1": data.decode("latin-1")})
    file.write_bytes(lzma.compress(text.encode()))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
