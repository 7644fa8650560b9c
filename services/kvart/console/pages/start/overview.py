"""The first page: what is wrong, what waits, and how each area stands."""

from collections.abc import Sequence
from typing import NamedTuple

from starlette.responses import Response

from kvart.billing.half_year_runs import lapse_missed_runs
from kvart.console.page import ConsolePage
from kvart.console.pages.start import set_up
from kvart.console.visit import Visit, url
from kvart.operations.doctor.examine import glance
from kvart.operations.doctor.findings import Code
from kvart.operations.monitoring import overview
from kvart.operations.today.duties import Duties, duties_by_area
from kvart.operations.today.lost_points import lost_points
from kvart.operations.today.piles import Pile, What, piles_of
from kvart.settlement.series import area_views

_AREAS_PER_PAGE = 25
_LOST_POINTS_SHOWN = 10

ADDRESSES: dict[What, str] = {
    "rejected": url("rejections"),
    "proposal": url("proposals", status="waiting"),
    "request": url("switches", status="awaiting_contract"),
    "refused": url("switches", status="refused"),
    "permission": url("permissions", status="requested"),
    "letter": url("letters"),
    "detected": url("corrections", status="detected", method="ordinary"),
    "run": url("runs"),
    "disputed": url("corrections", status="disputed"),
    "notice": url("waiting", what="notice"),
    "approval": url("waiting", what="approval"),
    "invoice": url("waiting", what="invoice"),
    "payment": url("invoices", status="unpaid"),
    "to_pay": url("invoices", status="unpaid"),
}
# A company may have chosen these, so they are only on the set-up's page.
_CHOSEN: tuple[Code, ...] = ("no_backup", "never_verified", "shadow_mode")


class Matter(NamedTuple):
    """A line of the page. `what` is a term of the groups `pile` and `pile_step`."""

    what: str
    address: str
    size: int
    has_more: bool = False
    overdue: int = 0
    soon: int = 0


class AreaRow(NamedTuple):
    """How an area stands. Only the company sees its week and its duties."""

    area: area_views.AreaSummary
    week: overview.Week | None = None
    duties: Duties | None = None


def show(visit: Visit) -> Response:
    lapse_missed_runs(visit.ledger)
    piles = piles_of(visit.ledger, visit.caller)
    urgent = [pile for pile in piles if pile.overdue or pile.what in ("rejected", "refused")]
    areas = area_views.list_areas(
        visit.ledger, caller=visit.caller, limit=_AREAS_PER_PAGE, cursor=visit.query("cursor")
    )
    own = _for_a_party(visit, visit.caller.party, areas.items) if visit.caller.party else _for_staff(visit, areas.items)
    return visit.render(
        "start/overview.html",
        overdue=_matters(urgent),
        waiting=_matters([pile for pile in piles if pile not in urgent]),
        following=areas.next,
        today=visit.ledger.clock().astimezone(visit.zone()).date(),
        **own,
    )


def _for_a_party(visit: Visit, party: str, areas: Sequence[area_views.AreaSummary]) -> dict[str, object]:
    lost = lost_points(visit.ledger, party)
    return {"lost": lost, "most_lost": _LOST_POINTS_SHOWN, "rows": list(map(AreaRow, areas))}


def _for_staff(visit: Visit, areas: Sequence[area_views.AreaSummary]) -> dict[str, object]:
    ledger = visit.ledger
    obstacles, has_read_the_points = glance(ledger)
    duties = duties_by_area(ledger)
    counts: dict[Code, int] = {"duties_late": sum(len(each.late) for each in duties.values())}
    counts |= {obstacle.code: obstacle.count for obstacle in obstacles}
    findings = [each for each in set_up.findings_of(obstacles) if each.obstacle.code not in _CHOSEN]
    # The first closing ends the set-up. From then on a finding is a fault in a running service.
    is_guided = any(each.remedy for each in findings) and not set_up.has_closed(visit)
    on_the_server = [each for each in findings if not each.remedy and each.obstacle.code != "clock_not_started"]
    neighbours = [area.id for area in areas if overview.is_a_neighbour(ledger, area.id)]
    return {
        "troubles": [Matter(code, address, counts[code]) for code, address in set_up.DAILY.items() if counts.get(code)],
        "steps": set_up.steps_of(findings, has_closed=False) if is_guided else [],
        "findings": on_the_server if is_guided else findings,
        "has_read_the_points": has_read_the_points,
        "neighbours": neighbours,
        "rows": [
            AreaRow(area, overview.last_week(ledger, area.id, caller=visit.caller), duties.get(area.id))
            for area in areas
            if area.id not in neighbours
        ],
    }


def _matters(piles: Sequence[Pile]) -> list[Matter]:
    return [Matter(address=_address_of(pile), **pile._asdict()) for pile in piles]


def _address_of(pile: Pile) -> str:
    if pile.overdue and pile.what in ("payment", "to_pay"):
        return url("invoices", status="overdue")
    return ADDRESSES[pile.what]


PAGES = [ConsolePage("/", show, access="signed_in", menu="overview")]
