"""What a value adds to the database: every table and index, once the outbox has drained."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

from benchmarks.speed.load import QUARTERS, Network, Values, days
from benchmarks.speed.rig import DATABASES, Finding, Rig, WrongResultError, require_series, take
from benchmarks.speed.services import one_point_each, thousand_points_each
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.outbox import delivered, pending

_LOADS = (("large messages", thousand_points_each, 8), ("one point per message", one_point_each, 12))
# About what fills a consumer's batch.
_POINTS = 3000

_SQLITE_SIZES = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY 1"
_POSTGRESQL_SIZES = """
SELECT coalesce(pg_partition_root(oid), oid)::regclass::text, sum(pg_total_relation_size(oid))::bigint
FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace GROUP BY 1
"""


def measure(rig: Rig) -> Iterator[Finding]:
    network = Network(rig.sized(_POINTS, 20))
    for name, write, target in _LOADS:
        for kind in DATABASES:
            with rig.ledger(kind) as ledger:
                take(ledger, *network.structure())
                rounds = _bytes_per_value(ledger, network, write, rig.sized(3, 1))
            split = {table: sum(each[table] for each in rounds) / len(rounds) for table in rounds[-1]}
            largest = sorted(split, key=split.__getitem__, reverse=True)[:5]
            note = ", ".join(f"{table} {split[table]:.2f}" for table in largest)
            yield Finding(f"Disk, {name}, {kind}", [sum(each.values()) for each in rounds], "B", None, target, note)


def _bytes_per_value(
    ledger: Ledger, network: Network, write: Callable[[Values], list[bytes]], rounds: int
) -> list[dict[str, float]]:
    """A round is two days. One more comes first, for what is only paid once: the structure and the outbox's room."""
    sizes = []
    for number, day in enumerate(days(2 * (rounds + 1))):
        values = network.values(day)
        take(ledger, *write(values))
        require_series("kvart", ledger, network, values)
        while waiting := pending(ledger, 10_000):
            delivered(ledger, [each.id for each in waiting])
        if number % 2:
            sizes.append(_sizes(ledger))
    if not all(after["blocks"] > before["blocks"] for before, after in pairwise(sizes)):
        raise WrongResultError("the values' own table was not seen to grow")
    count = 2 * network.size * QUARTERS
    return [{table: (after[table] - before[table]) / count for table in after} for before, after in pairwise(sizes)]


def _sizes(ledger: Ledger) -> Counter[str]:
    with ledger.database.engine.connect() as connection:
        if not ledger.database.is_sqlite:
            # As autovacuum would. It packs nothing.
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM")
        sizes = connection.exec_driver_sql(_SQLITE_SIZES if ledger.database.is_sqlite else _POSTGRESQL_SIZES)
        return Counter(dict(sizes.tuples().all()))
