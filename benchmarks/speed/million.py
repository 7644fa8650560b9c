"""A million points in 20 areas through Kafka and PostgreSQL: their structure, a day of values, and the closings."""

from collections.abc import Iterator, Sequence

from benchmarks.speed.closings import require_closed_through
from benchmarks.speed.jobs import cost_of, peak_megabytes
from benchmarks.speed.load import FIRST_DAY, QUARTERS, Network
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, consumed_wh, require_equal, timed
from benchmarks.speed.services import PARTITIONS, Addressed, Deployment, thousand_points_each
from kvart.settlement.closing import close_days
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.kafka.topics import STRUCTURE

POINTS, AREAS = 1_000_000, 20


def measure(rig: Rig) -> Iterator[Finding]:
    """The areas come in waves, one to each consumer. A wave is written and sent before its time starts."""
    areas = rig.sized(AREAS, 4)
    networks = [Network(rig.sized(POINTS // AREAS, 20), number) for number in range(areas)]
    waves = [networks[first : first + PARTITIONS] for first in range(0, areas, PARTITIONS)]
    points = sum(each.size for each in networks)
    with Deployment.open(rig, POSTGRESQL, []) as deployment:
        ledger = deployment.ledger
        consumers = [deployment.start("consumer") for _ in range(PARTITIONS)]
        empty = _bytes(ledger)
        structure = [
            deployment.seconds_to_store(_side_by_side([list(each.structure()) for each in wave]), STRUCTURE)
            for wave in waves
        ]
        declared, values, expected = _bytes(ledger), [], {}
        for wave in waves:
            days = [each.values(FIRST_DAY) for each in wave]
            expected |= {each.area: each.by_supplier(day) for each, day in zip(wave, days, strict=True)}
            values.append(deployment.seconds_to_store(_side_by_side(list(map(thousand_points_each, days)))))
        stored, peaks = _bytes(ledger), [peak_megabytes(each.child.pid) for each in consumers]
        closings = cost_of(rig, close_all, ledger.database.engine.url.render_as_string(False), list(expected))
        for area, sums in expected.items():
            require_closed_through(ledger, area, FIRST_DAY)
            for view in ("current", "settled"):
                require_equal(f"the {view} series of {area}", consumed_wh(ledger, area, FIRST_DAY, view=view), sums)

    what, count = f"{points:,} points in {areas} areas", points * QUARTERS
    note = f"{points / sum(structure):,.0f} points a second, {(declared - empty) / points:.0f} bytes a point"
    yield Finding(f"{what}: structure", [sum(structure)], "s", note=note)
    yield Finding(f"{what}: a day of values", [sum(values)], "s", note=f"{PARTITIONS} consumers")
    yield Finding(f"{what}: rate", [count / sum(values)], "values a second")
    yield Finding(f"{what}: closings", [closings.seconds], "s")
    yield Finding(f"{what}: disk", [(stored - declared) / count], "bytes a value", at_most=8)
    note = f"consumers {' and '.join(f'{each:.0f}' for each in peaks)}, closings {closings.peak_megabytes:.0f}"
    yield Finding(f"{what}: peak memory", [max(*peaks, closings.peak_megabytes)], "MB", at_most=500, note=note)
    for name, seconds in (("structure", structure), ("values", values)):
        # The first wave warms the consumers up.
        note = f"{seconds[-1]:.3g} s against {seconds[1]:.3g} s"
        yield Finding(f"{what}: {name}, last wave against second", [seconds[-1] / seconds[1]], note=note)


def close_all(ledger: Ledger, areas: Sequence[str]) -> float:
    closed, seconds = timed(lambda: [close_days(ledger, area, FIRST_DAY) for area in areas])
    require_equal("the closings", [each.changed for each in closed], [True] * len(areas))
    return seconds


def _side_by_side(by_area: Sequence[Sequence[bytes]]) -> list[Addressed]:
    return [(body, partition) for partition, bodies in enumerate(by_area) for body in bodies]


def _bytes(ledger: Ledger) -> int:
    """The outbox is left out, since a worker would empty it."""
    query = "SELECT pg_database_size(current_database()) - pg_total_relation_size('outbox')"
    with ledger.reading() as connection:
        return connection.exec_driver_sql(query).scalar_one()
