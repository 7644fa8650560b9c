"""Marking which of a point's values are preliminary, for those who read them (EIFS 2025:1, 7 kap. 5 §)."""

from datetime import datetime, timedelta

from sqlalchemy import Connection

from kvart.domain.calendar import whole_days
from kvart.domain.energy import ESTIMATED, Mask, Qualities
from kvart.domain.integers import Position
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Timeline, clip, mask_of
from kvart.domain.values import finality
from kvart.settings import Settings
from kvart.store import areas, blocks, statements
from kvart.store.tables import point_statements


def lead_of(settings: Settings) -> timedelta:
    """Return how long before their limit the clock reports final values."""
    return timedelta(minutes=settings.report_lead_minutes)


def preliminary_quarters(
    connection: Connection,
    settings: Settings,
    point: str,
    placements: Timeline[Placement],
    positions: Timeline[Position],
    quality: Qualities,
    now: datetime,
) -> Mask:
    """Tell of each quarter of `positions` whether its value, which has `quality`, is preliminary at an instant."""
    start, stop = positions[0][0], positions[-1][1]
    found: Timeline[finality.Limit] = ()
    if (quality == ESTIMATED).any():
        known = areas.load(connection, {placement.area for _, _, placement in placements})
        swedish = {name for name, area in known.items() if area.market.reports_by_ediel}
        placed = tuple(span for span in clip(placements, start, stop) if span[2].area in swedish)
        matrix = blocks.StoredValues(connection, [point], *whole_days(start, stop)).as_known(positions)
        its_statements = statements.load(connection, point_statements, [point])[point]
        found = finality.preliminary(matrix, 0, placed, its_statements, now, lead_of(settings))
    return mask_of(found, start, stop)
