"""The simplified method's half-yearly runs (guideline §3.2.2)."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
from more_itertools import sliced
from pydantic import Field
from sqlalchemy import Connection

from kvart.billing import apply_event
from kvart.billing.cases import CaseSummary, members_of, send_as_cases, summary_of
from kvart.billing.step_warnings import named
from kvart.billing.waived_claims import waiver_warnings
from kvart.domain.energy import Energies, kwh_text, total
from kvart.domain.errors import ConflictError
from kvart.domain.integers import HalfYear, Quarter, counting
from kvart.domain.structure.areas import Area, closing_positions
from kvart.domain.structure.placement import as_known
from kvart.domain.timelines import clip, cuts, value_at
from kvart.settlement.corrections.queries import cases, records
from kvart.settlement.corrections.rules.half_years import (
    SWEDISH_TIME,
    half_year_period,
    half_year_text,
    parse_half_year,
    run_month,
)
from kvart.settlement.corrections.rules.records import (
    DETECTED,
    MINIMUM_MICRO_KWH,
    STANDING,
    Record,
    RecordStep,
    spread_over,
)
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.ledger.views import THE_OPERATOR, Caller, Kwh, View
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY
from kvart.store import areas, points

# Kinds of journal entry.
ISSUE = "issue run"
LAPSE = "lapse"

_RECORDS_AT_ONCE = 200


class RunLine(View):
    party: str = Field(examples=["70001"])
    zone: str | None = Field(examples=["SE3"])
    area: str = Field(examples=["TES"])
    kind: str = Field(examples=["consumption"])
    type: str | None
    settled_kwh: Kwh | None = Field(description="A: the whole settled series. Null for another party than its own")
    corrected_kwh: Kwh | None = Field(description="B: A with this run's records")
    kwh: Kwh = Field(description="C = B − A")
    below_minimum: bool = Field(description="Under 1,000 kWh for this party, zone and half-year")


class Run(View):
    half_year: str = Field(examples=["2026-H1"])
    issued: bool
    first_day: date = Field(description="The first day on which it can be issued")
    last_day: date
    lines: list[RunLine]
    cases: list[CaseSummary] = Field(description="Once issued: one per pair of parties, to approve and invoice")
    warnings: list[str] = Field(description="For the operator: what issuing it does that may not be meant")


class LineKey(NamedTuple):
    """What one line of a run is about."""

    party: str
    zone: str | None
    area: str
    kind: str
    type: str | None


class LineSeries(NamedTuple):
    """A line's settled energy (A) and its correction (C), in every quarter of the half-year."""

    settled: Energies
    correction: Energies


def get_run(ledger: Ledger, half_year: str, *, caller: Caller = THE_OPERATOR) -> Run:
    """Return a half-year's run as it was issued, or else as it would be now."""
    number = parse_half_year(half_year)
    with ledger.reading() as connection:
        return _run(connection, number, caller)


def issue_run(ledger: Ledger, half_year: str, *, caller: Caller = THE_OPERATOR, dry_run: bool = False) -> Run:
    """Send the half-year's simplified records. Issuing it again changes nothing."""
    caller.require_operator("issue a run")
    number = parse_half_year(half_year)

    def work(transaction: Transaction) -> tuple[list[str], Run | None]:
        connection = transaction.connection
        transaction.lock_areas(lambda: areas.load(connection))
        warnings = _warnings(connection, number)
        issue(transaction, number)
        # Summing a run is slow and every area is locked, so that is done here only if there will be nothing to read.
        return warnings, _run(connection, number, caller) if dry_run else None

    warnings, run = ledger.write(work, actor=caller.name, commit=not dry_run)
    return (run or get_run(ledger, half_year)).model_copy(update={"warnings": warnings})


def _warnings(connection: Connection, half_year: HalfYear) -> list[str]:
    """Return what issuing a run would do that is hardly meant."""
    if half_year in cases.issued_runs(connection):
        return []
    found = list(records.matching(connection, records.Filter(statuses=[DETECTED, *STANDING], half_year=half_year)))
    members = [record for record in found if record.status == DETECTED]
    warnings = [warning.text for warning in waiver_warnings(connection, members)]
    if not members:
        warnings.append("The run has no records. Once it is issued, changes in its half-year are ordinary.")
    if alone := [record.id for record in found if record.is_outside_its_run]:
        warnings.append(f"Sent by themselves, and so not in the run: {named(alone)}.")
    return warnings


def issue(transaction: Transaction, half_year: HalfYear) -> None:
    """Journal a run and send its records, if it is the run's month. A replay comes in here."""
    connection = transaction.connection
    transaction.lock_areas(lambda: areas.load(connection))
    if half_year in cases.issued_runs(connection):
        return
    first, after = run_month(half_year)
    today = transaction.now.astimezone(SWEDISH_TIME).date()
    if today < first:
        raise ConflictError(f"the run for {half_year_text(half_year)} cannot be issued before {first}")
    if today >= after:
        raise ConflictError(
            f"the run for {half_year_text(half_year)} was due before {after}: its records are ordinary now"
        )
    transaction.record(ISSUE, {"half_year": half_year})
    send_as_cases(transaction, run_records(connection, half_year), half_year=half_year)
    cases.add_run(connection, half_year, transaction.position)


def lapse_missed_runs(ledger: Ledger) -> None:
    """Make ordinary what a run has left behind. It costs one look if there is nothing."""
    newest = _last_missed(ledger.clock().astimezone(SWEDISH_TIME).date())
    if look(ledger, lambda connection: records.any_detected_through(connection, newest)):
        ledger.write(lapse, actor=CLOCK)


def lapse(transaction: Transaction) -> None:
    """Move the records whose run's month has passed to the ordinary method. A replay comes in here."""
    newest = _last_missed(transaction.now.astimezone(SWEDISH_TIME).date())
    wanted = records.Filter(statuses=[DETECTED], last_half_year=newest)
    if left := apply_event.lock_records(transaction, lambda: list(records.matching(transaction.connection, wanted))):
        transaction.record(LAPSE, {})
        step = RecordStep("make_ordinary", transaction.now, CLOCK, "The month of its run has passed.")
        apply_event.make_ordinary(transaction, sorted(left, key=lambda record: (record.start, record.id)), step)


def run_records(connection: Connection, half_year: HalfYear) -> list[Record]:
    """Return the records that a run would send or, once issued, those that it sent and that still stand."""
    if half_year not in cases.issued_runs(connection):
        return list(records.matching(connection, records.Filter(statuses=[DETECTED], half_year=half_year)))
    sent = (record for _, case in cases.page(connection, None, half_year) for record in members_of(connection, case.id))
    return [record for record in sent if record.status != "cancelled"]


def line_series(connection: Connection, half_year: HalfYear, members: Sequence[Record]) -> dict[LineKey, LineSeries]:
    """Return A and C per supplier, zone, area and energy type, production and consumption apart."""
    start, stop = half_year_period(half_year)
    known = areas.load(connection, {record.key.area for record in members})
    found: dict[LineKey, LineSeries] = {}
    for line, first, last, difference in _corrections(connection, known, members, start, stop):
        if line not in found:
            found[line] = LineSeries(*np.zeros((2, stop - start), np.int64))
        found[line].correction[first - start : last - start] += difference
    for area in known.values():
        _add_settled(connection, area, found, start, stop)
    return dict(sorted(found.items(), key=lambda item: [part or "" for part in item[0]]))


def _corrections(
    connection: Connection, known: Mapping[str, Area], members: Sequence[Record], start: Quarter, stop: Quarter
) -> Iterator[tuple[LineKey, Quarter, Quarter, Energies]]:
    """Yield the records' differences, cut wherever the zone, or the type that the point was settled as, changes."""
    positions = {
        area: closing_positions(areas.closings_of(connection, area, start, stop), "daily", start, stop)
        for area in known
    }
    settled_as = cache(as_known)
    for chunk in sliced(members, _RECORDS_AT_ONCE):
        histories = points.histories(connection, {record.key.point or "" for record in chunk})
        keys = {record.id: record.key for record in chunk}
        for (record_id, _), part in records.load_parts(connection, chunk).items():
            key = keys[record_id]
            area = known[key.area]
            placements = settled_as(tuple(histories[key.point or ""]), positions[key.area])
            for first, last in cuts(part.start, part.stop, placements, area.terms):
                difference = spread_over(part, first, last)[1]
                if difference.any():
                    placement = value_at(placements, first)
                    energy_type = placement.type if placement else None
                    line = LineKey(key.party.supplier or "", area.terms_at(first).zone, key.area, key.kind, energy_type)
                    yield line, first, last, difference


def _add_settled(
    connection: Connection, area: Area, lines: Mapping[LineKey, LineSeries], start: Quarter, stop: Quarter
) -> None:
    """Add an area's settled series to the lines that have a correction."""
    for name, sums in series.load_sums(connection, area.id, "settled", start, stop).items():
        for first, last, terms in clip(area.terms, start, stop):
            if line := lines.get(LineKey(name.supplier or "", terms.zone, area.id, name.kind, name.type)):
                line.settled[first - start : last - start] += sums[ENERGY, first - start : last - start]


def run_lines(found: dict[LineKey, LineSeries], caller: Caller) -> list[RunLine]:
    """Sum each line over the half-year. A party sees A and B only on its own lines."""
    by_kind: Counter[tuple[str, str | None, str]] = Counter()
    for key, line in found.items():
        by_kind[key.party, key.zone, key.kind] += total(line.correction)
    # Production and consumption are kept apart, so one does not hide the other.
    sizes: Counter[tuple[str, str | None]] = Counter()
    for (party, zone, _), micro_kwh in by_kind.items():
        sizes[party, zone] += abs(micro_kwh)
    lines = []
    for key, line in found.items():
        settled = total(line.settled)
        correction = total(line.correction)
        own = caller.may_see([key.party])
        lines.append(
            RunLine(
                **key._asdict(),
                settled_kwh=kwh_text(settled) if own else None,
                corrected_kwh=kwh_text(settled + correction) if own else None,
                kwh=kwh_text(correction),
                below_minimum=sizes[key.party, key.zone] < MINIMUM_MICRO_KWH,
            )
        )
    return lines


def _run(connection: Connection, half_year: HalfYear, caller: Caller) -> Run:
    members = [
        record for record in run_records(connection, half_year) if caller.party is None or record.concerns(caller.party)
    ]
    first, after = run_month(half_year)
    return Run(
        half_year=half_year_text(half_year),
        issued=half_year in cases.issued_runs(connection),
        first_day=first,
        last_day=after - timedelta(days=1),
        lines=run_lines(line_series(connection, half_year, members), caller),
        cases=[summary_of(connection, case) for _, case in cases.page(connection, caller.party, half_year)],
        warnings=_warnings(connection, half_year) if caller.party is None else [],
    )


def _last_missed(today: date) -> HalfYear:
    """Return the latest half-year whose run's month has passed."""
    backwards = counting(HalfYear(today.year * 2), HalfYear(0), -1)
    return next(half_year for half_year in backwards if run_month(half_year)[1] <= today)
