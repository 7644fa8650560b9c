"""Storing meter readings, and redoing the energy around those that change (EIFS 2023:1, 4 kap. 2–3 §§)."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, FOREVER, microseconds_of, period_text, whole_days
from kvart.domain.facts import Attributes, Problem, Reading, ReadingFact
from kvart.domain.stamps import ValueStamp, derived_stamp
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement, known_before
from kvart.domain.timelines import Period, Timeline
from kvart.domain.values.channels import FROM_READINGS
from kvart.domain.values.matrix import StampedSeries
from kvart.domain.values.point_change import PointChange
from kvart.domain.values.readings import SECONDS_PER_QUARTER, Advance, ReadEnergy, advances, doubts, second_text
from kvart.settlement.ledger.submission import DocumentSlice
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering import queries
from kvart.settlement.metering.closed_estimate_warnings import closed_estimates
from kvart.store import statements
from kvart.store.tables import point_statements

_POINTS_AT_ONCE = 4000


class StatedReading(NamedTuple):
    stamp: ValueStamp
    fact: ReadingFact


def stated_readings(slices: Iterable[DocumentSlice]) -> dict[str, list[StatedReading]]:
    found: defaultdict[str, list[StatedReading]] = defaultdict(list)
    for document_slice in (each for each in slices if each.readings):
        created, arrival = document_slice.submission.stamp
        for fact in document_slice.readings:
            registered = microseconds_of(fact.registered) if fact.registered else created
            found[fact.point].append(StatedReading(ValueStamp(registered, created, arrival), fact))
    return dict(found)


def meter_structure(said: Iterable[Statement]) -> Timeline[Attributes]:
    """Return a point's attributes, or nothing if none of them bears on a reading."""
    said = list(said)
    return resolve(said) if any({"meter_constant", "meter_digits"} & each.attributes.keys() for each in said) else ()


def take_readings(
    transaction: Transaction,
    changes: Mapping[str, PointChange],
    stated: Mapping[str, list[StatedReading]],
    restated: Collection[str],
) -> Iterator[tuple[str, Problem]]:
    """Add to each change the energy that its readings now give, where that differs. Yield warnings, with the point.

    The energy follows from the readings and the structure alone, so the order in which they came does not matter.
    """
    periods = {point: _period_of(of_point) for point, of_point in stated.items()}
    periods |= dict.fromkeys(queries.points_with_any(transaction.connection, restated), (BEGINNING, FOREVER))
    for chunk in sliced(sorted(periods), _POINTS_AT_ONCE):
        yield from _take(transaction, [changes[point] for point in chunk], stated, periods)


def _take(
    transaction: Transaction,
    changes: list[PointChange],
    stated: Mapping[str, list[StatedReading]],
    periods: Mapping[str, Period],
) -> Iterator[tuple[str, Problem]]:
    connection, position = transaction.connection, transaction.position
    stored = _around(connection, {change.point: periods[change.point] for change in changes})
    said = statements.load(connection, point_statements, [change.point for change in changes])
    structures = {point: meter_structure(of_point) for point, of_point in said.items()}
    winners: dict[str, dict[Reading, ValueStamp]] = {}
    stale: dict[str, list[Period]] = {}
    for change in changes:
        point = change.point
        had, new = stored.get(point, {}), stated.get(point, [])
        has = _newest([*had.items(), *((fact.reading, stamp) for stamp, fact in new)])
        winners[point] = {reading: stamp for reading, stamp in has.items() if had.get(reading) != stamp}
        earlier_structure = meter_structure(known_before(said[point], position))
        before = advances(had, earlier_structure, change.before.placements)
        after = advances(has, structures.get(point, ()), change.after.placements)
        old, now = ({(each.period, each.effect) for each in side if not each.fault} for side in (before, after))
        if old != now:
            stale[point] = _joined(period for period, _ in old ^ now)
        for stamp, fact in new:
            if fact.reading not in has and _is_outranked(fact.reading, stamp, had):
                reason = f"the reading at {second_text(fact.reading.second)} does not count, as a newer one is stored"
                yield point, Problem(fact.where, f"point {point}: {reason}")
        fresh: set[Reading | Advance] = {*winners[point], *(set(after) - set(before))}
        for reason in doubts(list(has), after, fresh):
            yield point, Problem(new[0].fact.where if new else "message", f"point {point}: {reason}")
    queries.save(connection, winners)
    for point, start, stop in closed_estimates(transaction, changes, stale):
        reason = (
            f"kvart's estimates within {period_text(start, stop)} are closed, and do not follow the readings "
            'until that period is estimated again with "closed": true (--closed)'
        )
        yield point, Problem(stated[point][0].fact.where if point in stated else "message", f"point {point}: {reason}")

    # Other meters and neighbouring advances can reach into the stale quarters, so those are read anew.
    stored = _around(connection, {point: (parts[0][0], parts[-1][1]) for point, parts in stale.items()})
    for change in (change for change in changes if change.point in stale):
        found = advances(stored.get(change.point, ()), structures.get(change.point, ()), change.after.placements)
        change.meterings += [
            StampedSeries(derived_stamp(position), FROM_READINGS, ReadEnergy(start, stop, found))
            for start, stop in stale[change.point]
        ]


def _period_of(stated: list[StatedReading]) -> Period:
    quarters = [fact.reading.second // SECONDS_PER_QUARTER for _, fact in stated]
    return min(quarters), max(quarters) + 1


def _around(connection: Connection, periods: Mapping[str, Period]) -> dict[str, dict[Reading, ValueStamp]]:
    """Load by whole days, so that points that were read on the same days share a query."""
    alike: defaultdict[Period, list[str]] = defaultdict(list)
    for point, (start, stop) in periods.items():
        alike[whole_days(start, stop)].append(point)
    return {
        point: found
        for period, points in alike.items()
        for point, found in queries.stamped(connection, points, *period).items()
    }


def _newest(stamped: Iterable[tuple[Reading, ValueStamp]]) -> dict[Reading, ValueStamp]:
    """Keep the newest per meter and time. Within one message, that is the last."""
    ordered = sorted(stamped, key=lambda each: each[1])
    return dict({(reading.meter, reading.second): (reading, stamp) for reading, stamp in ordered}.values())


def _is_outranked(reading: Reading, stamp: ValueStamp, stored: Mapping[Reading, ValueStamp]) -> bool:
    return any(each[:2] == reading[:2] and its_stamp > stamp for each, its_stamp in stored.items())


def _joined(periods: Iterable[Period]) -> list[Period]:
    joined: list[Period] = []
    for start, stop in sorted(periods):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined
