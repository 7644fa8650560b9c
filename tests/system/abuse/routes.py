"""Who may use each route, with a request that works. A new route needs one line here."""

from dataclasses import dataclass, replace
from enum import Enum
from urllib.parse import quote

from tests.support.messages import message, values
from tests.system.abuse.market import KINDS, NOON, OWNER, RIVAL, point_of


class Access(Enum):
    OPEN = "anyone, and it names no party or point"
    OPERATOR = "the operator; a party gets 403"
    OWN = "the party that it concerns; any other gets 404"
    FILTERED = "any party of the area, which gets its own part"


@dataclass(frozen=True)
class Use:
    access: Access
    query: dict | None = None
    body: dict | list | None = None
    # Other values for the path than `Market.ids`, or other names in it.
    path: dict | None = None
    # Whether the owner's answer holds anything that the search for leaks can find.
    telling: bool = True
    status: int = 200

    def on(self, **path):
        return replace(self, path=path)

    def path_values(self, ids):
        return ids | {name: ids.get(value, value) for name, value in (self.path or {}).items()}

    def request(self, route, ids):
        method, pattern = route.split()
        url = pattern.format_map({name: quote(value, safe="") for name, value in self.path_values(ids).items()})
        return {"method": method, "url": url, "params": self.query, "json": self.body}


OPEN, OPERATOR, OWN, FILTERED = Access
DAY = {"from": "2026-09-01", "to": "2026-09-02"}
MONTHLY, FINNISH = point_of(OWNER, "monthly"), point_of(OWNER, "finnish")
DISPUTE = {"supplier": OWNER, "at": NOON, "received": "2026-09-01", "in_writing": True, "supplier_told": True}
CUSTOMER = {"customer_id": "customer-of-OWN"}
OWN_DAY = CUSTOMER | DAY | {"point": point_of(OWNER, "detected")}
OWN_VALUES = message(values=[values(1, point=point_of(OWNER, kind), start=NOON) for kind in KINDS])

ROUTES = {
    "GET /healthz": Use(OPEN),
    "GET /readyz": Use(OPEN),
    "GET /metrics": Use(OPEN),
    "GET /openapi.json": Use(OPEN),
    "GET /docs": Use(OPEN),
    "GET /docs/{name}": Use(OPEN).on(name="start.js"),
    "POST /v1/messages": Use(OPERATOR, body=message(values=[values(1, point="spare", start=NOON)])),
    "GET /v1/messages": Use(OPERATOR),
    "POST /v1/retractions": Use(
        OPERATOR, query={"dry_run": "true"}, body={"sender": "80001", "id": "terms", "reason": "Wrong"}
    ),
    "GET /v1/rejections": Use(OPERATOR),
    "GET /v1/rejections/{rejection_id}/body": Use(OPERATOR),
    "GET /v1/held": Use(OPERATOR),
    "POST /v1/held/{held_id}/events": Use(OPERATOR, {"dry_run": "true"}, {"event": "release"}),
    "GET /v1/proposals": Use(OPERATOR),
    "GET /v1/proposals/{proposal_id}": Use(OPERATOR),
    "POST /v1/proposals/{proposal_id}/events": Use(OPERATOR, body={"event": "reject"}),
    "GET /v1/deadlines": Use(OPERATOR),
    "GET /v1/doctor": Use(OPERATOR),
    "GET /v1/verifications": Use(OPERATOR),
    "GET /v1/feeds": Use(OPERATOR),
    "POST /v1/feeds/fetches": Use(OPERATOR, body=DAY, status=202),
    "GET /v1/audit": Use(OPERATOR),
    "GET /v1/comparisons": Use(OPERATOR),
    "POST /v1/comparisons": Use(OPERATOR, body=message(values=[values(1, point="spare", start=NOON)])),
    "GET /v1/points": Use(FILTERED),
    "GET /v1/points.{extension}": Use(FILTERED),
    "GET /v1/areas": Use(FILTERED, telling=False),
    "GET /v1/areas/{area}": Use(FILTERED, telling=False),
    "GET /v1/areas/{area}/series": Use(FILTERED, DAY),
    "GET /v1/areas/{area}/series.xml": Use(FILTERED, DAY),
    "GET /v1/areas/{area}/series.{extension}": Use(FILTERED, DAY),
    "GET /v1/areas/{area}/shares/{month}": Use(FILTERED),
    "GET /v1/areas/{area}/shares/{month}.{extension}": Use(FILTERED),
    "GET /v1/areas/{area}/balance-errors": Use(FILTERED, DAY).on(area="FIN"),
    "GET /v1/areas/{area}/supply-notices": Use(FILTERED).on(area="FIN"),
    "GET /v1/areas/{area}/production-units": Use(OPERATOR, DAY).on(area="FIN"),
    "POST /v1/areas/{area}/datahub-notices": Use(OPERATOR, body={"dry_run": True}).on(area="FIN"),
    "POST /v1/points/{point}/disputes": Use(OPERATOR, body=DISPUTE).on(point=FINNISH),
    "GET /v1/areas/{area}/missing": Use(OPERATOR, DAY),
    "GET /v1/areas/{area}/preliminary": Use(OPERATOR, DAY),
    "GET /v1/areas/{area}/mended": Use(OPERATOR),
    "POST /v1/areas/{area}/mended/notified": Use(OPERATOR, body=DAY | {"point": "unknown"}, status=404),
    "GET /v1/areas/{area}/unsent": Use(OPERATOR),
    "GET /v1/areas/{area}/checks": Use(OPERATOR, DAY),
    "POST /v1/areas/{area}/closings": Use(OPERATOR, body={"through": "2026-09-01"}),
    "POST /v1/areas/{area}/reopenings": Use(OPERATOR, body={"from": "2026-10-01", "reason": "mistyped"}),
    "POST /v1/areas/{area}/estimates": Use(OPERATOR, body={"from": "2026-09-03", "to": "2026-09-04"}),
    "POST /v1/areas/{area}/reports": Use(OPERATOR, body={"report": "series", "through": "2026-09-01"}),
    "POST /v1/areas/{area}/take-over": Use(OPERATOR, body={"reported_through": "2026-09-01"}),
    "POST /v1/settled-corrections": Use(OPERATOR, body=[]),
    "GET /v1/balances/{party}": Use(OWN, DAY),
    "GET /v1/points/{point}": Use(OWN),
    "GET /v1/points/{point}/values": Use(OWN, DAY),
    "GET /v1/points/{point}/values.xml": Use(OWN, DAY),
    "GET /v1/points/{point}/values.{extension}": Use(OWN, DAY),
    "GET /v1/points/{point}/readings": Use(OWN, DAY).on(point=MONTHLY),
    "GET /v1/points/{point}/estimated-consumption": Use(OWN).on(point=MONTHLY),
    "GET /v1/points/{point}/time-of-use": Use(OWN, DAY).on(point=FINNISH),
    "GET /v1/points/{point}/access-log": Use(OPERATOR),
    "GET /v1/entitled-usage/{month}": Use(FILTERED, telling=False),
    "GET /v1/points/{point}/notices": Use(OPERATOR, DAY | {"since": "2026-09-10"}),
    "POST /v1/points/{point}/rescale": Use(OPERATOR, body=DAY | {"factor": "2"}),
    "POST /v1/points/{point}/swap": Use(OPERATOR, body=DAY | {"with": point_of(RIVAL, "simplified")}),
    "GET /v1/corrections": Use(FILTERED),
    "GET /v1/corrections.csv": Use(FILTERED),
    "GET /v1/corrections.xlsx": Use(FILTERED),
    "GET /v1/waiting": Use(FILTERED),
    "GET /v1/corrections/{record_id}": Use(OWN),
    "GET /v1/corrections/{record_id}/series": Use(OWN),
    "GET /v1/corrections/{record_id}/invoice-basis": Use(OWN),
    "GET /v1/corrections/{record_id}/specification": Use(OWN),
    "GET /v1/corrections/{record_id}/specification.csv": Use(OWN),
    "GET /v1/corrections/{record_id}/limitation": Use(OWN),
    "GET /v1/corrections/{record_id}/basis.xlsx": Use(OWN),
    "GET /v1/corrections/{record_id}/notices": Use(OWN),
    "GET /v1/corrections/{record_id}/waiver": Use(OWN).on(record_id="waived_record"),
    "POST /v1/corrections/{record_id}/check": Use(OWN, body=OWN_VALUES),
    "POST /v1/corrections/{record_id}/events": Use(OWN, body={"event": "dispute", "note": "Too much."}),
    "GET /v1/invoices": Use(FILTERED),
    "GET /v1/corrections/{record_id}/invoice.xml": Use(OWN).on(record_id="credited_record"),
    "GET /v1/corrections/{record_id}/invoice.html": Use(OWN).on(record_id="credited_record"),
    "GET /v1/corrections/{record_id}/credit-note.xml": Use(OWN).on(record_id="credited_record"),
    "GET /v1/corrections/{record_id}/credit-note.html": Use(OWN).on(record_id="credited_record"),
    "GET /v1/cases/{case_id}/invoice.xml": Use(OWN).on(case_id="credited_case"),
    "GET /v1/cases/{case_id}/invoice.html": Use(OWN).on(case_id="credited_case"),
    "GET /v1/cases/{case_id}/credit-note.xml": Use(OWN).on(case_id="credited_case"),
    "GET /v1/cases/{case_id}/credit-note.html": Use(OWN).on(case_id="credited_case"),
    "GET /v1/switches": Use(FILTERED),
    "GET /v1/switches/{switch_id}": Use(OWN),
    "POST /v1/switches/{switch_id}/events": Use(OPERATOR, body={"event": "refuse"}),
    "POST /v1/switches/announcements": Use(OPERATOR, {"dry_run": "true"}, {"point": MONTHLY, "at": "2026-01-01"}),
    "GET /v1/permissions": Use(FILTERED),
    "GET /v1/permissions/{permission_id}": Use(OWN),
    "POST /v1/permissions/{permission_id}/events": Use(OPERATOR, body={"event": "refuse"}),
    "GET /v1/statements/{month}": Use(OWN, {"party": OWNER}).on(month="2026-10"),
    "GET /v1/statements/{month}.xlsx": Use(OWN, {"party": OWNER}).on(month="2026-10"),
    "GET /v1/statements/{month}.si": Use(OWN, {"party": OWNER}, telling=False).on(month="2026-10"),
    "GET /v1/cases": Use(FILTERED),
    "GET /v1/cases.{extension}": Use(FILTERED, {"priced": "true"}),
    "POST /v1/cases": Use(OPERATOR, {"dry_run": "true"}, {"area": "TES"}),
    "GET /v1/cases/{case_id}": Use(OWN),
    "GET /v1/cases/{case_id}/invoice-basis": Use(OWN),
    "GET /v1/cases/{case_id}/basis.xlsx": Use(OWN),
    "GET /v1/cases/{case_id}/waiver": Use(OWN).on(case_id="waived_case"),
    "POST /v1/cases/{case_id}/check": Use(OWN, body=OWN_VALUES),
    "POST /v1/cases/{case_id}/events": Use(OWN, body={"event": "dispute", "note": "Too much."}),
    "GET /v1/runs/{half_year}": Use(FILTERED),
    "POST /v1/runs/{half_year}": Use(OPERATOR),
    "GET /v1/runs/{half_year}/{party}.xlsx": Use(OWN),
    "POST /v1/letters": Use(OPERATOR, {"dry_run": "true"}, {}),
    "POST /v1/corrections/{record_id}/letters": Use(OPERATOR, {"dry_run": "true"}, {"what": ["notice"]}),
    "POST /v1/cases/{case_id}/letters": Use(OPERATOR, {"dry_run": "true"}, {"what": ["notice"]}),
    "POST /v1/runs/{half_year}/letters": Use(OPERATOR, {"dry_run": "true"}, {"what": ["waiver"]}, status=422),
    "POST /v1/points/{point}/letters": Use(OPERATOR, {"dry_run": "true"}, DAY | {"since": "2026-09-10"}),
    "POST /v1/portal/contracts": Use(OPERATOR, body=CUSTOMER),
    "POST /v1/portal/permissions": Use(OPERATOR, body=CUSTOMER),
    "POST /v1/portal/access-log": Use(OPERATOR, body=CUSTOMER | {"point": OWN_DAY["point"]}),
    "POST /v1/portal/values": Use(OPERATOR, body=OWN_DAY),
    "POST /v1/portal/values.{extension}": Use(OPERATOR, body=OWN_DAY),
    "POST /v1/portal/highest-values": Use(OPERATOR, body=OWN_DAY),
    "GET /v1/billing/{month}.csv": Use(OPERATOR),
    "GET /v1/customer-letters": Use(OPERATOR),
    "GET /v1/customer-letters.html": Use(OPERATOR),
    "POST /v1/customer-letters/handovers": Use(OPERATOR, body={"ids": []}),
    "GET /v1/outbound": Use(FILTERED),
    "POST /v1/outbound/backlog": Use(OPERATOR, {"dry_run": "true"}, {"from": "2026-09-01"}, status=409),
    "POST /v1/outbound/{message_id}/resend": Use(OPERATOR),
    "POST /v1/outbound/{message_id}/dismiss": Use(OPERATOR),
    "GET /v1/outbound/{message_id}": Use(OWN),
}
