"""Datahub's notices of starts, ends and cancellations, with their flags as they stand now."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import instant_from_microseconds, instant_text, quarter_text
from kvart.domain.errors import ConflictError
from kvart.domain.structure.areas import with_datahub
from kvart.domain.structure.placement import text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.timelines import value_at
from kvart.market.finland import queries as stored
from kvart.market.finland import rules
from kvart.market.finland.datahub.disputes import DisputeReport, report_of
from kvart.market.finland.datahub.flagging import SECTIONS, reason_of
from kvart.market.finland.rules import Dispute, Flag, Ground
from kvart.settlement.ledger import paging
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, THE_OPERATOR, Caller, Instant, Page, View
from kvart.settlement.series.area_views import get_area
from kvart.store import areas, points, statements
from kvart.store.tables import point_statements

_POINTS_AT_ONCE = 200


class NoticeFlag(View):
    ground: Ground
    section: str = Field(examples=["3:3(3)(1)"], description="Chapter, section, paragraph and item of the decree")
    reason: str
    present_supplier: str | None = Field(description="Whose contract is in the way. Only the operator is told")
    until: Instant | None = Field(description="When that runs out. Only the operator is told")


class SupplyNotice(View):
    point: str = Field(examples=["643000000000000016"])
    event: Literal["start", "end"]
    cancellation: bool = Field(description="Whether the notice takes such an event back")
    at: Instant
    supplier: str = Field(examples=["70002"])
    brp: str | None
    case: str | None
    created: Instant
    status: Literal["standing", "cancelled", "unmatched"] = Field(
        description="`unmatched` is a cancellation whose event has not come"
    )
    flags: list[NoticeFlag]
    dispute: DisputeReport | None


def list_supply_notices(
    ledger: Ledger,
    area: str,
    *,
    point: str | None = None,
    flagged: bool = False,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
    caller: Caller = THE_OPERATOR,
) -> Page[SupplyNotice]:
    """Return them by point, and each point's as they were created. A supplier gets those that name it."""
    place = paging.PagePosition.parse(cursor)

    def by_point(connection: Connection) -> Iterator[tuple[str, list[SupplyNotice]]]:
        for chunk in [[point]] if point else _chunks(connection, area, place.after, caller, flagged=flagged):
            states, disputes = points.load(connection, chunk), stored.disputes_of(connection, chunk)
            said = statements.load(connection, point_statements, states)
            for name in (each for each in chunk if each in states):
                found = _notices(name, area, states[name], said[name], disputes[name], caller)
                # A cursor names the last point yielded, which must be none of a rival's.
                if wanted := [each for each in found if each.flags or not flagged]:
                    yield name, wanted

    with ledger.reading() as connection:
        is_finnish = areas.get(connection, area).country == "FI"
        items, following = paging.page(by_point(connection) if is_finnish else (), place, limit)
    # A supplier whose only start was cancelled is no party of the area, yet the notices are its own.
    if not items:
        get_area(ledger, area, caller=caller)
    if not is_finnish:
        raise ConflictError(f"area {area} is not Finnish, so it has no notices from Datahub")
    return Page(items=items, next=following)


def finnish_areas(ledger: Ledger) -> set[str]:
    with ledger.reading() as connection:
        return with_datahub(areas.load(connection).values())


def _chunks(connection: Connection, area: str, after: str, caller: Caller, *, flagged: bool) -> Iterator[list[str]]:
    while chunk := stored.points_with_notices(
        connection, area, after=after, limit=_POINTS_AT_ONCE, supplier=caller.party, suspect=flagged
    ):
        yield chunk
        after = chunk[-1]


def _notices(
    point: str, area: str, state: PointState, said: Sequence[Statement], disputes: Sequence[Dispute], caller: Caller
) -> Iterator[SupplyNotice]:
    standing, unmatched = ({each.stamp for each in found} for found in after_cancellations(said))
    flags = rules.flags(said, disputes)
    for notice in sorted(said, key=lambda each: each.stamp):
        if notice.kind == "declared" or not caller.may_see([notice.supplier]) or not _is_in(area, state, notice):
            continue
        stands = notice.stamp not in unmatched if notice.cancelled else notice.stamp in standing
        yield SupplyNotice(
            point=point,
            event=notice.kind,
            cancellation=notice.cancelled,
            at=quarter_text(notice.start),
            supplier=notice.supplier or "",
            brp=text_of(notice.attributes, "brp"),
            case=notice.case,
            created=instant_text(instant_from_microseconds(notice.stamp.created)),
            status="standing" if stands else "unmatched" if notice.cancelled else "cancelled",
            flags=[_flag(each, caller) for each in flags if each.notice is notice],
            dispute=next((report_of(each) for each in disputes if each.concerns(notice)), None),
        )


def _is_in(area: str, state: PointState, notice: Statement) -> bool:
    placement = value_at(state.placements, notice.start - (notice.kind == "end"))
    return placement.area == area if placement else area in state.areas


def _flag(flag: Flag, caller: Caller) -> NoticeFlag:
    in_full = caller.party is None
    return NoticeFlag(
        ground=flag.ground,
        section=SECTIONS[flag.ground],
        reason=reason_of(flag, in_full=in_full),
        present_supplier=flag.holder if in_full else None,
        until=quarter_text(flag.until) if in_full and flag.until is not None else None,
    )
