"""An area's production per unit, whatever its size (decree 767/2021, 4:5(3)(2) and 4:8(3)(2))."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.energy import ESTIMATED, is_complete, kwh_text, kwh_texts, total
from kvart.domain.errors import ConflictError
from kvart.domain.integers import Position
from kvart.domain.structure.areas import closing_positions
from kvart.domain.structure.placement import Placement, as_known
from kvart.domain.timelines import Timeline, mask_of, overlay
from kvart.settlement.ledger import paging
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller, Kwh, Page, View, parse_period
from kvart.settlement.series.point_views import metered
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import quality_names
from kvart.store import areas, points
from kvart.store.journal import NOW

MOST_DAYS = 31
DEFAULT_UNITS = 100

_POINTS_AT_ONCE = 5000


class ProductionUnit(View):
    point: str = Field(examples=["643000000000000016"])
    supplier: str | None = Field(examples=["70001"])
    brp: str | None = Field(examples=["60001"])
    total_kwh: Kwh
    kwh: list[Kwh] = Field(description="Per quarter from `from` on, and 0 while another supplier has the point")
    quality: list[str] = Field(examples=[["measured", "estimated", "incomplete"]])


def list_production_units(
    ledger: Ledger,
    area: str,
    start: str,
    stop: str,
    view: series.View = "current",
    *,
    limit: int = DEFAULT_UNITS,
    cursor: str | None = None,
    caller: Caller = THE_OPERATOR,
) -> Page[ProductionUnit]:
    """List each production point once for each of its holders. They add up to the area's series of production."""
    caller.require_operator("read an area's production units")
    place = paging.PagePosition.parse(cursor)
    with ledger.reading() as connection:
        found = areas.get(connection, area)
        if not found.market.keeps_balances:
            raise ConflictError(f"area {area} is not Finnish: its series have each plant of 1,000 kW or more")
        first, last = parse_period(start, stop, found.time_zone, MOST_DAYS)
        positions: Timeline[Position] = ((first, last, NOW),)
        if view == "settled":
            closings = areas.closings_of(connection, area, first, last)
            positions = overlay(closing_positions(closings, "daily", first, last), positions)
        units = (
            (point, _units(connection, point, placements, positions))
            for point, placements in _plants(connection, area, positions, place.after)
        )
        items, following = paging.page(units, place, limit)
    return Page(items=items, next=following)


def _plants(
    connection: Connection, area: str, positions: Timeline[Position], after: str
) -> Iterator[tuple[str, Timeline[Placement]]]:
    """Yield, in order, the points that produce in the area, each with the periods in which it does."""
    while chunk := points.ever_in(connection, area, after=after, limit=_POINTS_AT_ONCE):
        found: dict[str, Timeline[Placement]] = {}
        for history, alike in points.by_history(connection, chunk).items():
            placed = as_known(history, positions)
            if producing := tuple(span for span in placed if (span[2].area, span[2].kind) == (area, "production")):
                found |= dict.fromkeys(alike, producing)
        yield from sorted(found.items())
        after = chunk[-1]


def _units(
    connection: Connection, point: str, placements: Timeline[Placement], positions: Timeline[Position]
) -> Iterator[ProductionUnit]:
    start, stop = positions[0][0], positions[-1][1]
    energy, quality, _ = metered(connection, point, placements, positions, "settlement")
    for holder in dict.fromkeys(placement.holder for _, _, placement in placements):
        held = tuple(span for span in placements if span[2].holder == holder)
        sums = np.stack((energy, is_complete(quality), quality == ESTIMATED)) * mask_of(held, start, stop)
        expected = mask_of(tuple(span for span in held if span[2].connected), start, stop)
        yield ProductionUnit(
            point=point,
            supplier=holder.supplier,
            brp=holder.brp,
            total_kwh=kwh_text(total(sums[0])),
            kwh=kwh_texts(sums[0]),
            quality=quality_names(sums, expected.astype(np.int64)),
        )
