"""What a value adds to the database: every table and index, with all that a served day leaves behind."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from benchmarks.speed.load import QUARTERS, Network, days
from benchmarks.speed.rig import Finding, Rig, WrongResultError, require_series, take
from benchmarks.speed.served_days import Day, Service
from benchmarks.speed.services import one_point_each
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.outbox import delivered, pending

_WAYS_OUT = {"by a folder, without Kafka": True, "the outbox drained as to Kafka": False}
_DAYS_PER_ROUND = 2
# About what fills a consumer's batch.
_SMALL_MESSAGES = 3000

_SQLITE_SIZES = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY 1"
_POSTGRESQL_SIZES = """
SELECT coalesce(pg_partition_root(oid), oid)::regclass::text, sum(pg_total_relation_size(oid))::bigint
FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace GROUP BY 1
"""


def measure(rig: Rig) -> Iterator[Finding]:
    rounds = rig.sized(3, 1)
    for kind in rig.databases:
        network = Network(rig.sized(10_000, 60))
        for way, by_folder in _WAYS_OUT.items():
            with Service.open(rig, kind, network, by_folder=by_folder) as service:
                sizes = list(_served(service, network, rounds))
            yield _per_value(f"Disk, served days, {way}, {kind}", sizes, network, 9)
        network = Network(rig.sized(_SMALL_MESSAGES, 60))
        with rig.ledger(kind) as ledger:
            sizes = list(_ingested_singly(ledger, network, rounds))
        yield _per_value(f"Disk, ingest of one point per message, {kind}", sizes, network, 12)


def _served(service: Service, network: Network, rounds: int) -> Iterator[Counter[str]]:
    """Yield the sizes before each round and after the last. The rounds begin once a day is closed each night."""
    days_before = service.ledger.settings.close_after_days
    for count, day in enumerate(days(days_before + _DAYS_PER_ROUND * rounds), 1):
        service.serve(Day.of(network, day))
        if count >= days_before and (count - days_before) % _DAYS_PER_ROUND == 0:
            yield table_sizes(service.ledger)


def _ingested_singly(ledger: Ledger, network: Network, rounds: int) -> Iterator[Counter[str]]:
    """One more round comes first, for what is only paid once: the structure and the outbox's room."""
    take(ledger, *network.structure())
    for count, values in enumerate(map(network.values, days(_DAYS_PER_ROUND * (rounds + 1))), 1):
        take(ledger, *one_point_each(values))
        require_series("kvart", ledger, network, values)
        while waiting := pending(ledger, 10_000):
            delivered(ledger, [each.id for each in waiting])
        if count % _DAYS_PER_ROUND == 0:
            yield table_sizes(ledger)


def _per_value(what: str, sizes: Sequence[Counter[str]], network: Network, target: float) -> Finding:
    if not all(after["blocks"] > before["blocks"] for before, after in pairwise(sizes)):
        raise WrongResultError("the values' own table was not seen to grow")
    values = _DAYS_PER_ROUND * network.size * QUARTERS
    samples = [(after.total() - before.total()) / values for before, after in pairwise(sizes)]
    largest = (sizes[-1] - sizes[0]).most_common(6)
    note = ", ".join(f"{table} {grown / values / len(samples):.2f}" for table, grown in largest)
    return Finding(what, samples, "B", at_most=target, note=note)


def table_sizes(ledger: Ledger) -> Counter[str]:
    with ledger.database.engine.connect() as connection:
        if not ledger.database.is_sqlite:
            # As autovacuum would. It packs nothing.
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM")
        sizes = connection.exec_driver_sql(_SQLITE_SIZES if ledger.database.is_sqlite else _POSTGRESQL_SIZES)
        return Counter(dict(sizes.tuples().all()))
