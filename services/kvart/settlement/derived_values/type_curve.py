"""What the ledger stores for points on the type load curve (decree 767/2021, 5 kap.)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
from sqlalchemy import Connection

from kvart.domain.energy import ESTIMATED, MISSING
from kvart.domain.facts import EnergyFact
from kvart.domain.integers import Quarter
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period, Timeline, clip
from kvart.domain.values.channels import CURVE, FINAL, NETTED
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.domain.values.readings import advances
from kvart.domain.values.type_curve import estimated
from kvart.settlement.derived_values import queries
from kvart.settlement.derived_values.rules.final_curve_values import EnergyPeriod, Measurements
from kvart.settlement.derived_values.rules.netting_and_sharing import Figures
from kvart.settlement.derived_values.rules.sites import Site
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering import queries as readings
from kvart.settlement.metering.store_readings import meter_structure
from kvart.store import statements
from kvart.store.tables import point_statements


def note_energy_periods(transaction: Transaction, changes: Iterable[PointChange]) -> None:
    """Keep the bounds of new long periods, except for the millions of monthly points that are settled by shares."""

    @cache
    def is_settled_by_shares(state: PointState, start: Quarter, stop: Quarter) -> bool:
        spans = clip(state.placements, start, stop)
        placed = [(placement.settlement, transaction.areas[placement.area]) for _, _, placement in spans]
        return bool(placed) and all(
            settlement == "monthly" and area.attributes and area.market.settles_by_shares for settlement, area in placed
        )

    with_figures = {
        change.point: change for change in changes for one in change.meterings if isinstance(one.fact, EnergyFact)
    }
    queries.add(
        transaction.connection,
        (
            (point, place, EnergyPeriod(one.stamp, one.channel, fact.start, fact.stop, fact.micro_kwh, fact.by_day))
            for point, change in with_figures.items()
            for place, one in enumerate(change.meterings)
            if isinstance(fact := one.fact, EnergyFact)
            and not is_settled_by_shares(change.after, fact.start, fact.stop)
        ),
    )


def measurements(
    connection: Connection, states: Mapping[str, PointState], start: Quarter, stop: Quarter
) -> dict[str, Measurements]:
    """Load the long periods' figures and the readings' advances that bear on a period, for each point."""
    if not states:
        return {}
    periods = queries.within(connection, states, start, stop)
    read = readings.between(connection, states, start, stop)
    statements_of = statements.load(connection, point_statements, read)
    return {
        point: Measurements(
            periods.get(point, ()),
            advances(read.get(point, ()), meter_structure(statements_of[point]), state.placements),
        )
        for point, state in states.items()
    }


def curve_channels(
    matrix: ValueMatrix,
    index: int,
    sites: Timeline[Site],
    measured: Measurements,
    closed: Mapping[str, Sequence[Period]],
) -> dict[str, Figures]:
    """Return a point's final values, and its estimates in the quarters that have none and that its area has closed."""
    size = matrix.stop - matrix.start
    found = {channel: (np.zeros(size, np.int64), np.zeros(size, np.uint8)) for channel in (CURVE, FINAL)}
    for start, stop, site in clip(sites, matrix.start, matrix.stop):
        if site.curve is None or not site.derives_values:
            continue
        placement = site.placement
        columns = slice(start - matrix.start, stop - matrix.start)
        energy, quality = measured.final(matrix, index, placement, site.curve, start, stop)
        found[FINAL][0][columns], found[FINAL][1][columns] = energy, quality
        wanted = np.zeros(stop - start, np.bool_)
        if placement.connected and not site.curve.fault:
            for first, last in closed[placement.area]:
                wanted[max(0, first - start) : max(0, last - start)] = True
        wanted &= quality == MISSING
        if netted := matrix.treated(NETTED, index, placement, start, stop):
            wanted &= netted[1] == MISSING
        if wanted.any():
            found[CURVE][0][columns] = estimated(site.curve, start, stop) * wanted
            found[CURVE][1][columns] = ESTIMATED * wanted
    return found
