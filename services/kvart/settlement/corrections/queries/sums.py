"""How many records each status has, and their energy. It is kept by adding differences, so reading it costs little."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from kvart.domain.energy import MICRO_PER_KWH
from kvart.settlement.corrections.rules.records import Record
from kvart.store.engine import bulk
from kvart.store.tables import correction_sums

_COLUMN = correction_sums.c


class StatusSum(NamedTuple):
    """The records of one status and direction. The two are kept apart, or large errors would cancel."""

    status: str
    direction: str
    records: int
    # Without sign.
    micro_kwh: int


def move(connection: Connection, old: Iterable[Record], new: Iterable[Record]) -> None:
    """Take records out of the sums as they were, and add them as they are. Their areas must be locked."""
    changes: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for sign, found in ((-1, old), (1, new)):
        for record in found:
            energy = record.micro_kwh
            kwh, micro_kwh = divmod(abs(energy), MICRO_PER_KWH)
            key = record.key.area, record.status, "up" if energy > 0 else "down"
            changes[key].update(records=sign, kwh=sign * kwh, micro_kwh=sign * micro_kwh)
    rows = [(*key, by["records"], by["kwh"], by["micro_kwh"]) for key, by in changes.items() if any(by.values())]
    bulk.write(connection, correction_sums, sorted(rows), "add")
    if areas := {area for (area, _, _), by in changes.items() if by["records"] < 0}:
        emptied = bulk.one_of(connection, _COLUMN.area, areas), _COLUMN.records == 0
        connection.execute(delete(correction_sums).where(*emptied))


def by_status(connection: Connection) -> list[StatusSum]:
    keys = _COLUMN["status", "direction"]
    query = select(*keys, *map(func.sum, _COLUMN["records", "kwh", "micro_kwh"])).group_by(*keys)
    # PostgreSQL sums to a decimal.
    return [
        StatusSum(status, direction, int(records), int(kwh) * MICRO_PER_KWH + int(micro_kwh))
        for status, direction, records, kwh, micro_kwh in connection.execute(query)
    ]
