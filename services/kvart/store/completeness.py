"""Which points have whole days of measured values, told without unpacking a block."""

from collections.abc import Collection

import numpy as np
from sqlalchemy import Connection, case, func, select

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.channels import DERIVED, FROM_READINGS, OWN_ESTIMATE
from kvart.domain.energy import MEASURED
from kvart.store import bulk
from kvart.store.packing import pack_rows
from kvart.store.tables import blocks

[_ALL_MEASURED] = pack_rows(np.full((1, QUARTERS_PER_DAY), MEASURED, np.uint8))


def measured_throughout(connection: Connection, points: Collection[str], days: Collection[int]) -> dict[str, str]:
    """Return the points whose senders use one channel and have measured all of every day in it, with that channel."""
    query = (
        select(blocks.c.point, func.min(blocks.c.channel))
        .where(
            bulk.one_of(connection, blocks.c.day, days),
            bulk.one_of(connection, blocks.c.point, points),
            blocks.c.channel.not_in((*DERIVED, FROM_READINGS, OWN_ESTIMATE)),
        )
        .group_by(blocks.c.point)
        .having(
            func.min(blocks.c.channel) == func.max(blocks.c.channel),
            func.sum(case((blocks.c.quality == _ALL_MEASURED, 1), else_=0)) == len(days),
        )
    )
    return dict(connection.execute(query).all())
