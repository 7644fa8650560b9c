"""Datahub's notices of starts, ends and cancellations, with their flags as they stand now."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import instant_from_microseconds, instant_text, quarter_text
from kvart.domain.errors import ConflictError
from kvart.domain.stamps import StatementStamp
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
    """List an area's notices by point, and each point's as they were created. A supplier gets those that name it."""
    place = paging.PagePosition.parse(cursor)
    with ledger.reading() as connection:
        has_datahub = areas.get(connection, area).market.has_datahub
        chunks: Iterable[list[str]]
        if not has_datahub:
            chunks = []
        elif point:
            chunks = [[point]]
        else:
            chunks = _chunks(connection, area, place.after, caller, flagged=flagged)
        items, following = paging.page(_by_point(connection, area, chunks, caller, flagged=flagged), place, limit)
    # A supplier whose only start was cancelled is no party of the area, yet the notices are its own.
    if not items:
        get_area(ledger, area, caller=caller)
    if not has_datahub:
        raise ConflictError(f"area {area} is not Finnish, so it has no notices from Datahub")
    return Page(items=items, next=following)


def finnish_areas(ledger: Ledger) -> set[str]:
    with ledger.reading() as connection:
        return with_datahub(areas.load(connection).values())


def _chunks(connection: Connection, area: str, after: str, caller: Caller, *, flagged: bool) -> Iterator[list[str]]:
    """Yield the points that may have a notice to list, some at a time."""
    while chunk := stored.points_with_notices(
        connection, area, after=after, limit=_POINTS_AT_ONCE, supplier=caller.party, suspect=flagged
    ):
        yield chunk
        after = chunk[-1]


def _by_point(
    connection: Connection, area: str, chunks: Iterable[list[str]], caller: Caller, *, flagged: bool
) -> Iterator[tuple[str, list[SupplyNotice]]]:
    for chunk in chunks:
        states = points.load(connection, chunk)
        disputes = stored.disputes_of(connection, chunk)
        of_points = statements.load(connection, point_statements, states)
        for point in chunk:
            if point not in states:
                continue
            found = _notices(point, area, states[point], of_points[point], disputes[point], caller)
            # A cursor names the last point yielded, which must be none of a rival's.
            if wanted := [notice for notice in found if notice.flags or not flagged]:
                yield point, wanted


def _notices(
    point: str, area: str, state: PointState, of_point: Sequence[Statement], disputes: Sequence[Dispute], caller: Caller
) -> Iterator[SupplyNotice]:
    standing, unmatched = ({statement.stamp for statement in found} for found in after_cancellations(of_point))
    flags = rules.flags(of_point, disputes)
    for notice in sorted(of_point, key=lambda statement: statement.stamp):
        if notice.kind == "declared" or not caller.may_see([notice.supplier]) or not _is_in(area, state, notice):
            continue
        yield SupplyNotice(
            point=point,
            event=notice.kind,
            cancellation=notice.cancelled,
            at=quarter_text(notice.start),
            supplier=notice.supplier or "",
            brp=text_of(notice.attributes, "brp"),
            case=notice.case,
            created=instant_text(instant_from_microseconds(notice.stamp.created)),
            status=_status(notice, standing, unmatched),
            flags=[_flag(flag, caller) for flag in flags if flag.notice is notice],
            dispute=next((report_of(dispute) for dispute in disputes if dispute.concerns(notice)), None),
        )


def _status(
    notice: Statement, standing: set[StatementStamp], unmatched: set[StatementStamp]
) -> Literal["standing", "cancelled", "unmatched"]:
    if notice.cancelled:
        return "unmatched" if notice.stamp in unmatched else "standing"
    return "standing" if notice.stamp in standing else "cancelled"


def _is_in(area: str, state: PointState, notice: Statement) -> bool:
    # An end concerns the point as it is until then.
    placement = value_at(state.placements, notice.start - 1 if notice.kind == "end" else notice.start)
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
