"""The bounds of figures for long periods. The blocks do not keep them, and the type load curve needs them."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from sqlalchemy import Connection, select

from kvart.domain.integers import Quarter
from kvart.domain.stamps import ValueStamp
from kvart.settlement.derived_values.rules.final_curve_values import EnergyPeriod
from kvart.store.engine import bulk
from kvart.store.tables import energy_periods

_ONE_REGISTER = -1


def add(connection: Connection, periods: Iterable[tuple[str, int, EnergyPeriod]]) -> None:
    """Store periods, each with its point and its place among that point's in the change."""
    rows = [
        (point, stop, arrival, place, registered, created, channel, start, micro_kwh, _stored(by_day))
        for point, place, ((registered, created, arrival), channel, start, stop, micro_kwh, by_day) in periods
    ]
    bulk.write(connection, energy_periods, rows)


def within(
    connection: Connection, points: Collection[str], start: Quarter, stop: Quarter
) -> dict[str, list[EnergyPeriod]]:
    """Return each point's periods that overlap this one, in the order in which they came."""
    table = energy_periods
    query = select(table).where(bulk.one_of(connection, table.c.point, points), table.c.stop > start)
    found: defaultdict[str, list[EnergyPeriod]] = defaultdict(list)
    for row in connection.execute(query.where(table.c.start < stop).order_by(table.c.arrival, table.c.place)):
        stamp = ValueStamp(row.registered, row.created, row.arrival)
        by_day = None if row.by_day == _ONE_REGISTER else row.by_day
        found[row.point].append(EnergyPeriod(stamp, row.channel, row.start, row.stop, row.micro_kwh, by_day))
    return found


def _stored(by_day: int | None) -> int:
    return _ONE_REGISTER if by_day is None else by_day
