"""An area's closings, and the shares that they froze."""

import json

from sqlalchemy import Connection, select

from kvart.domain.structure.areas import Closing
from kvart.domain.structure.placement import Holder
from kvart.settlement.series.rules.shares import Share, Shares
from kvart.store.engine import bulk
from kvart.store.tables import closings


def add_closing(connection: Connection, area: str, closing: Closing, shares: Shares | None = None) -> None:
    details = bulk.compact_json([closing.loss_holders, closing.profiled_months, shares])
    bulk.write(
        connection, closings, [(area, closing.stop, closing.settlement, closing.start, closing.position, details)]
    )


def closed_shares(connection: Connection, area: str, closing: Closing) -> Shares:
    month = closings.c.area == area, closings.c.stop == closing.stop, closings.c.settlement == "monthly"
    shares, loss_kwh = json.loads(connection.execute(select(closings.c.details).where(*month)).scalar_one())[2]
    return Shares(tuple(Share(Holder(*holder), kwh, points) for holder, kwh, points in shares), loss_kwh)
