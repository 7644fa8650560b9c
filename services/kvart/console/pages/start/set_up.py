"""The doctor's findings as steps of a set-up, each with the page that mends it."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from starlette.responses import Response

from kvart.console.page import ConsolePage
from kvart.console.visit import Visit, url
from kvart.operations.doctor.examine import examine, glance
from kvart.operations.doctor.findings import Code, Obstacle
from kvart.operations.verification.standing import last_passed_at
from kvart.settlement.ledger.views import LARGEST_PAGE
from kvart.settlement.series.area_views import list_areas
from kvart.transports.kafka.backlog import broker_reachable

STEPS = ("area", "points", "actors", "values", "prices", "closing", "service")


class Remedy(NamedTuple):
    """Where a finding is mended. `action` is a term of the group `remedy`, and `about` says what its examples are."""

    step: str
    action: str
    address: str
    about: str | None = None


# In an address, it stands for the finding's first example.
_FIRST = "~first~"
_AREA = Remedy("area", "complete_area", url("areas", _FIRST, "terms", "change"), "area")
_POINT = Remedy("points", "mend_points", url("upload"), "point")
_ADDRESS = Remedy("actors", "give_address", url("actors", _FIRST, "change"), "party")
_PARTIES = Remedy("actors", "load_parties", url("upload"), "party")
_SEVERAL_BODIES = Remedy("actors", "name_body", url("actors", role="settlement"), "party")
# Any other finding is mended on the server.
REMEDIES: dict[Code, Remedy] = {
    "no_area": Remedy("area", "declare_area", url("areas", "new")),
    "area_without_operator": _AREA,
    "area_without_zone": _AREA,
    "area_without_loss_supplier": _AREA,
    "area_without_loss_brp": _AREA,
    "no_points": Remedy("points", "load_points", url("upload")),
    "values_without_point": _POINT,
    "point_without_supplier": _POINT,
    "point_without_brp": _POINT,
    "border_without_neighbour": _POINT,
    "no_settlement_body": Remedy("actors", "name_body", url("actors", "new", role="settlement")),
    "neighbour_without_operator": Remedy("actors", "name_neighbour", _AREA.address, "area"),
    "neighbour_without_address": _ADDRESS,
    "supplier_without_address": _ADDRESS,
    "party_not_in_register": _PARTIES,
    "party_without_route": _PARTIES,
    "no_values": Remedy("values", "load_values", url("upload"), "area"),
    "spot_prices_missing": Remedy("prices", "load_prices", url("upload")),
    "exchange_rate_missing": Remedy("prices", "load_prices", url("prices", "exchange-rates", "new")),
    "profile_price_missing": Remedy("prices", "load_prices", url("prices", "profile-prices", "new")),
    "fees_missing": Remedy("prices", "set_fees", url("prices", "fees", "new")),
    "reference_rate_ends": Remedy("prices", "set_rate", url("prices", "reference-rates", "new")),
    "never_closed": Remedy("closing", "close", url("areas", _FIRST, "closings"), "area"),
}
# These come and go in the daily work, so the start page counts them instead.
DAILY: dict[Code, str] = {
    "duties_late": url("deadlines", status="late"),
    "messages_held": url("held"),
    "delivery_failed": url("sent", delivery="failed"),
    "delivery_unknown": url("sent", delivery="unknown"),
    "backlog_unsent": url("sent", delivery="backlog"),
    "acknowledgements_negative": url("sent", acknowledgement="negative"),
    "acknowledgements_missing": url("sent", acknowledgement="missing"),
}


class Finding(NamedTuple):
    """One of the doctor's findings, and its page if it has one."""

    obstacle: Obstacle
    remedy: Remedy | None


class SetUpStep(NamedTuple):
    """A step is `done` only once those before it are, since the doctor cannot judge it until then."""

    name: str
    state: str
    findings: list[Finding]


def findings_of(obstacles: Sequence[Obstacle]) -> list[Finding]:
    return [Finding(obstacle, _remedy(obstacle)) for obstacle in obstacles if obstacle.code not in DAILY]


def steps_of(findings: Sequence[Finding], *, has_closed: bool) -> list[SetUpStep]:
    steps: list[SetUpStep] = []
    for name in STEPS:
        own = [each for each in findings if (each.remedy.step if each.remedy else "service") == name]
        if any(step.findings for step in steps):
            state = "later"
        elif own:
            state = "next"
        else:
            state = "not_due" if name == "closing" and not has_closed else "done"
        steps.append(SetUpStep(name, state, own))
    return steps


def has_closed(visit: Visit) -> bool:
    return any(area.closed_to for area in list_areas(visit.ledger, limit=LARGEST_PAGE).items)


def _remedy(obstacle: Obstacle) -> Remedy | None:
    if obstacle.code == "no_settlement_body" and obstacle.examples:
        return _SEVERAL_BODIES
    remedy = REMEDIES.get(obstacle.code)
    if remedy and obstacle.examples:
        return remedy._replace(address=remedy.address.replace(_FIRST, quote(obstacle.examples[0], safe="")))
    return remedy


def show(visit: Visit) -> Response:
    if is_thorough := bool(visit.query("thorough")):
        obstacles, has_read_the_points = examine(visit.ledger, broker_reachable, examples=20).findings, True
    else:
        obstacles, has_read_the_points = glance(visit.ledger)
    return visit.render(
        "start/set_up.html",
        steps=steps_of(findings_of(obstacles), has_closed=has_closed(visit)),
        verified=last_passed_at(visit.ledger),
        is_thorough=is_thorough,
        has_read_the_points=has_read_the_points,
    )


PAGES = [ConsolePage("/set-up", show, menu="set_up")]
