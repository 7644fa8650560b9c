"""Filling an area's missing values (EIFS 2025:1, 7 kap. 5 §). They go in as a message, so a replay needs no method."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from more_itertools import chunked, map_reduce, sliced
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import (
    QUARTERS_PER_DAY,
    day_start,
    instant_from_microseconds,
    instant_text,
    quarter_containing,
    quarter_text,
    split_by_month,
    whole_days,
)
from kvart.domain.energy import MISSING, Energies, Mask, Qualities, is_complete, kwh_text, total
from kvart.domain.errors import ConflictError
from kvart.domain.facts.delivery import SENDER, Delivery
from kvart.domain.integers import Day, Month, Quarter, counting
from kvart.domain.stamps import NEVER, REGISTERED
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period, Timeline, clip, cuts, mask_of, runs, value_at
from kvart.domain.values.channels import FROM_READINGS, OWN_ESTIMATE, OWN_ESTIMATES, REMAINDER
from kvart.domain.values.matrix import ValueMatrix
from kvart.progress import counted
from kvart.settlement.corrections.queries import records
from kvart.settlement.derived_values.unmetered_points import unmetered_periods
from kvart.settlement.estimation import monthly_points
from kvart.settlement.estimation.inputs import EstimateSources, beside, reach
from kvart.settlement.estimation.rules.methods import TUNING, Method
from kvart.settlement.intake.own_messages import take_in_own
from kvart.settlement.ledger.submission import DueTo
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import LARGEST_PAGE, Kwh, Start, Stop, View, parse_period
from kvart.settlement.series import gaps
from kvart.store import areas, blocks, links, points, statements
from kvart.store.tables import point_statements

_DAYS_AT_ONCE = 31
_VALUES_READ_AT_ONCE = 4 * blocks.VALUES_AT_ONCE
# Why a quarter is left unfilled.
_NO_GROUNDS, _CLOSED = 1, 2


class Filled(View):
    point: str = Field(examples=["735999000000000013"])
    start: Start
    stop: Stop
    method: str = Field(examples=[method.name.lower() for method in Method if method != Method.NONE])
    kwh: Kwh


class Unfilled(View):
    point: str = Field(examples=["735999000000000020"])
    start: Start
    stop: Stop
    reason: Literal["no_grounds", "closed"]


class Estimated(View):
    area: str = Field(examples=["TES"])
    start: Start
    stop: Stop
    filled_quarters: int = Field(default=0, description="Values that this call added or revised")
    by_method: dict[str, int] = Field(default={}, description="The same per method", examples=[{"like_days": 96}])
    unchanged_quarters: int = Field(default=0, description="Earlier estimates that stand")
    unfilled_quarters: int = Field(default=0, description="Values that are still missing")
    filled: list[Filled] = Field(default=[], description=f"The first {LARGEST_PAGE} periods")
    unfilled: list[Unfilled] = Field(default=[], description=f"The first {LARGEST_PAGE} periods")
    corrections: list[str] = Field(default=[], description="The records that it touched")


class _Plan:
    """What is to become of a point's quarters from `start` on that lack a sender's value."""

    def __init__(self, point: str, start: Quarter, due: Timeline[Placement], lacking: Mask, channel: str) -> None:
        self.point, self.start, self.due, self.lacking, self.channel = point, start, due, lacking, channel
        self.was_estimated = np.zeros_like(lacking)
        # Also where the estimate has been taken back.
        self.was_ever_estimated = np.zeros_like(lacking)
        # Where the energy between two readings is spread.
        self.has_readings = np.zeros_like(lacking)
        # Closed quarters that the caller has not allowed to change.
        self.is_closed = np.zeros_like(lacking)
        # The earlier estimates, and those of this call with their methods.
        self.old: Energies = np.zeros(len(lacking), np.int64)
        self.new: Energies = np.zeros(len(lacking), np.int64)
        self.methods: Qualities = np.zeros(len(lacking), np.uint8)

    @property
    def has_only_short_gaps(self) -> bool:
        is_short = (last - first <= TUNING.short_gap for first, last in runs(self.lacking))
        return self.channel == OWN_ESTIMATE and all(is_short)

    @property
    def is_interpolated(self) -> bool:
        return bool((self.methods[self.lacking] == Method.INTERPOLATION).all())

    @property
    def changed(self) -> Mask:
        differs: Mask = ((self.methods != Method.NONE) != self.was_estimated) | (self.new != self.old)
        return self.lacking & ~self.is_closed & differs


class Revision(NamedTuple):
    """What became of a point's estimates when its readings, or the values between them, changed."""

    point: str
    corrections: list[str]
    # Within it, estimates stand though readings say otherwise.
    unscaled: Period | None


def estimate_period(
    ledger: Ledger, area: str, start: str, stop: str, *, closed: bool, actor: str, monthly: bool = False
) -> Estimated:
    """Do as `estimate`, for dates or instants as a user writes them."""
    with ledger.reading() as connection:
        zone = areas.get(connection, area).time_zone
    return estimate(
        ledger, area, *parse_period(start, stop, zone, gaps.MOST_DAYS), closed=closed, monthly=monthly, actor=actor
    )


def estimate(
    ledger: Ledger,
    area: str,
    start: Quarter,
    stop: Quarter,
    *,
    closed: bool = False,
    monthly: bool = False,
    actor: str = OPERATOR,
) -> Estimated:
    """Fill the quarters that have ended, and revise earlier estimates. Each chunk of points commits by itself.

    Closed quarters are touched only with `closed`, since that gives correction records. With `monthly` it fills the
    monthly settled points that are metered by the quarter or hour, in place of the daily settled ones.
    """
    result = Estimated(area=area, start=quarter_text(start), stop=quarter_text(stop))
    stop = min(stop, quarter_containing(ledger.clock()))
    with ledger.reading() as connection:
        areas.get(connection, area)
    for first in counted(counting(start, stop, _DAYS_AT_ONCE * QUARTERS_PER_DAY), "Estimating", "periods"):
        last = min(stop, first + _DAYS_AT_ONCE * QUARTERS_PER_DAY)
        for chunk, begins, ends in (_monthly_chunks if monthly else _chunks)(ledger, area, first, last):
            work = partial(_fill, area=area, names=chunk, start=begins, stop=ends, closed=closed, monthly=monthly)
            plans, corrections = ledger.write(work, actor=actor)
            result.corrections += corrections
            for plan in plans:
                _account(result, plan)
    result.corrections = list(dict.fromkeys(result.corrections))
    return result


def revise_estimates(
    transaction: Transaction, area: str, due_to: DueTo, start: Quarter, stop: Quarter
) -> Iterator[Revision]:
    """Revise the estimates of the locked points in `due_to`, closed ones too, since their grounds have changed."""
    names = sorted(due_to)
    stop = min(stop, quarter_containing(transaction.now))
    for first in counting(start, stop, _DAYS_AT_ONCE * QUARTERS_PER_DAY):
        last = min(stop, first + _DAYS_AT_ONCE * QUARTERS_PER_DAY)
        begins, ends = reach(first, last)
        for chunk in sliced(names, _VALUES_READ_AT_ONCE // (ends - begins)):
            states = points.load(transaction.connection, chunk)
            plans, matrix = _plan(transaction.connection, area, chunk, states, first, last, daily=True, monthly=True)
            for plan in plans:
                # A gap that nobody has asked to have filled gets only what the readings leave for it.
                plan.lacking &= plan.was_ever_estimated | (plan.methods == Method.READINGS)
            touched: list[str] = []
            if values := [entry for plan in plans for entry in _entries(plan)]:
                transaction.end_entry()
                touched = _send(transaction, values, matrix, {one["point"]: due_to[one["point"]] for one in values})
            yield from _revisions(transaction.connection, plans, touched)


def _revisions(connection: Connection, plans: Sequence[_Plan], touched: Sequence[str]) -> Iterator[Revision]:
    found = records.matching(connection, records.Filter(ids=touched)) if touched else ()
    by_point = map_reduce(found, lambda record: record.key.point, lambda record: record.id)
    # The records of linked points go with the first.
    of_others = [one for point in by_point.keys() - {plan.point for plan in plans} for one in by_point[point]]
    for number, plan in enumerate(plans):
        is_guessed = np.isin(plan.methods, (Method.INTERPOLATION, Method.LIKE_DAYS))
        columns = np.flatnonzero(plan.lacking & plan.has_readings & is_guessed).tolist()
        unscaled = (plan.start + columns[0], plan.start + columns[-1] + 1) if columns else None
        yield Revision(plan.point, by_point.pop(plan.point, []) + ([] if number else sorted(of_others)), unscaled)


def _chunks(
    ledger: Ledger, area: str, start: Quarter, stop: Quarter
) -> Iterator[tuple[Sequence[str], Quarter, Quarter]]:
    """Yield the points that may lack values, some at a time, with the part of the period in which any does."""
    with ledger.reading() as connection:
        days = gaps.doubtful_days(gaps.counts(connection, area, start, stop), start)
    if not days:
        return
    start, stop = max(start, day_start(days[0])), min(stop, day_start(days[-1] + 1))
    first, last = reach(start, stop)
    for chunk in chunked(_suspects(ledger, area, days), _VALUES_READ_AT_ONCE // (last - first)):
        yield chunk, start, stop


def _suspects(ledger: Ledger, area: str, days: Sequence[Day]) -> Iterator[str]:
    after: str | None = ""
    while after is not None:
        with ledger.reading() as connection:
            lacking, after = gaps.suspects(connection, area, days, after, measured=False)
        yield from lacking


def _monthly_chunks(
    ledger: Ledger, area: str, start: Quarter, stop: Quarter
) -> Iterator[tuple[Sequence[str], Quarter, Quarter]]:
    """Yield the monthly points that should have a value for each quarter, some at a time."""
    with ledger.reading() as connection:
        names = list(monthly_points.find(connection, area, start, stop, monthly_points.quarter_metered))
    first, last = reach(start, stop)
    for chunk in sliced(names, _VALUES_READ_AT_ONCE // (last - first)):
        yield chunk, start, stop


def _fill(
    transaction: Transaction,
    area: str,
    names: Sequence[str],
    start: Quarter,
    stop: Quarter,
    closed: bool,
    monthly: bool,
) -> tuple[list[_Plan], list[str]]:
    """Estimate some points' gaps and take the estimates in. Return the plans, and the records that were touched."""
    # The locks make a second caller wait, and then find nothing left to change.
    states = transaction.lock_points(links.with_linked(transaction.connection, names))
    plans, matrix = _plan(transaction.connection, area, names, states, start, stop, daily=not monthly, monthly=monthly)
    if not plans:
        return [], []
    # The areas are locked last, so that other points' messages need not wait for the arithmetic.
    changing = links.with_linked(transaction.connection, [plan.point for plan in plans])
    transaction.lock_areas(lambda: {name for point in changing & states.keys() for name in states[point].areas})
    if monthly and not closed:
        _mark_closed_months(plans, areas.closed_months(transaction.connection, area))
    elif not closed:
        for plan in plans:
            _mark_closed_quarters(plan, transaction.areas)
    values = [entry for plan in plans for entry in _entries(plan)]
    corrections = _send(transaction, values, matrix) if values else []
    return plans, corrections


def _plan(
    connection: Connection,
    area: str,
    names: Sequence[str],
    states: dict[str, PointState],
    start: Quarter,
    stop: Quarter,
    *,
    daily: bool,
    monthly: bool,
) -> tuple[list[_Plan], ValueMatrix]:
    """Work out the estimates of the points that lack values. Return them with the stored values."""
    matrix = blocks.StoredValues(connection, names, *whole_days(start, stop)).current
    plans: list[_Plan] = []
    if daily:
        owed = {point: gaps.due_in(area, states[point].placements, start, stop) for point in names}
        # Such a point gets its part of the plant's estimate, and one of its own would count that twice.
        for point, periods in unmetered_periods(connection, area, names, start, stop).items():
            metered = (period for period in cuts(start, stop, periods) if not value_at(periods, period[0]))
            if point in owed:
                owed[point] = tuple(span for period in metered for span in clip(owed[point], *period))
        plans += _lacking(matrix, owed, start, stop)
    if monthly:
        placed = {point: monthly_points.monthly_in(area, states[point].placements, start, stop) for point in names}
        statements_of = statements.load(connection, point_statements, [point for point in names if placed[point]])
        owed = {
            point: spans and monthly_points.quarter_metered(spans, statements_of[point])
            for point, spans in placed.items()
        }
        plans += _lacking(matrix, owed, start, stop)
        plans += _lacking_between_readings(matrix, area, states, owed, start, stop)
    # A short gap is mostly interpolated, which needs none of the nine weeks that the other methods rest on.
    short = [plan for plan in plans if plan.has_only_short_gaps]
    _work_out(connection, short, states, start, stop, beside)
    _work_out(connection, [plan for plan in plans if not plan.is_interpolated], states, start, stop, reach)
    return plans, matrix


def _mark_closed_quarters(plan: _Plan, known_areas: Mapping[str, Area]) -> None:
    for start, stop, placement in plan.due:
        for side in (placement.area, placement.neighbour):
            if side and (part := known_areas[side].closed_part(start, stop)):
                plan.is_closed[part[0] - plan.start : part[1] - plan.start] = True


def _mark_closed_months(plans: Sequence[_Plan], closed_months: Collection[Month]) -> None:
    for plan in plans:
        for month, first, last in split_by_month(plan.start, plan.start + len(plan.lacking)):
            plan.is_closed[first - plan.start : last - plan.start] = month in closed_months


def _lacking(
    matrix: ValueMatrix, owed: Mapping[str, Timeline[Placement]], start: Quarter, stop: Quarter
) -> Iterator[_Plan]:
    """Yield a plan, with no new estimates yet, for each point that lacks a sender's value."""
    stated = gaps.as_stated(matrix)
    columns = slice(start - matrix.start, stop - matrix.start)
    read = gaps.rows_of(matrix, FROM_READINGS)
    for index, point in enumerate(matrix.points):
        if not (due := owed[point]):
            continue
        lacking = mask_of(due, start, stop) & ~is_complete(stated.counted_over(index, due)[1][columns])
        if due[0][2].settlement == "monthly" and point in read:
            # Between its readings a monthly point gets a remainder instead.
            lacking &= matrix.quality[read[point], columns] == MISSING
        if lacking.any():
            yield _with_stored(_Plan(point, start, due, lacking, OWN_ESTIMATE), matrix, index)


def _lacking_between_readings(
    matrix: ValueMatrix,
    area: str,
    states: Mapping[str, PointState],
    owed: Mapping[str, Timeline[Placement]],
    start: Quarter,
    stop: Quarter,
) -> Iterator[_Plan]:
    """Yield a plan for each monthly point that has readings where it lacks a value, or has had a remainder."""
    columns = slice(start - matrix.start, stop - matrix.start)
    for index, point in enumerate(matrix.points):
        is_read = matrix.stored(index, FROM_READINGS)[1][columns] != MISSING
        # A remainder that is no longer owed is taken back, since nothing would keep it up to date.
        lacking = (is_read & mask_of(owed[point], start, stop)) | (
            matrix.stored(index, REMAINDER)[1][columns] != MISSING
        )
        if not lacking.any():
            continue
        due = tuple(span for span in clip(states[point].placements, start, stop) if span[2].area == area)
        lacking &= mask_of(due, start, stop)
        for first, last, placement in due:
            lacking[first - start : last - start] &= matrix.ranks("", index, placement, first, last) == 0
        if lacking.any():
            yield _with_stored(_Plan(point, start, due, lacking, REMAINDER), matrix, index)


def _with_stored(plan: _Plan, matrix: ValueMatrix, index: int) -> _Plan:
    """Tell a plan of its point's earlier estimates and readings."""
    columns = slice(plan.start - matrix.start, plan.start - matrix.start + len(plan.lacking))
    energy, quality = matrix.stored(index, plan.channel)
    plan.old, plan.was_estimated = energy[columns].copy(), quality[columns] != MISSING
    for channel, row in ((matrix.first_channels[index], index), *matrix.channels.get(index, {}).items()):
        if channel in OWN_ESTIMATES:
            plan.was_ever_estimated |= matrix.rank[row, columns] > 0
    plan.has_readings = matrix.stored(index, FROM_READINGS)[1][columns] != MISSING
    return plan


def _work_out(
    connection: Connection,
    plans: Sequence[_Plan],
    states: Mapping[str, PointState],
    start: Quarter,
    stop: Quarter,
    grounds: Callable[[Quarter, Quarter], Period],
) -> None:
    if not plans:
        return
    sources = EstimateSources(connection, {plan.point: states[plan.point] for plan in plans}, start, stop, grounds)
    for plan in plans:
        estimates = sources.remainders if plan.channel == REMAINDER else sources.estimates
        for first, last, placement in plan.due:
            columns = slice(first - plan.start, last - plan.start)
            if plan.lacking[columns].any():
                plan.new[columns], plan.methods[columns] = estimates(plan.point, placement, first, last)


def _entries(plan: _Plan) -> Iterator[dict[str, Any]]:
    """Yield the `values` of a message, one for each run of quarters whose estimate changes."""
    for first, last in runs(plan.changed):
        pairs = zip(plan.new[first:last].tolist(), plan.methods[first:last].tolist(), strict=True)
        yield {
            "point": plan.point,
            "start": quarter_text(plan.start + first),
            "resolution": "PT15M",
            # Null takes back an estimate whose grounds are gone.
            "kwh": [kwh_text(micro_kwh) if method else None for micro_kwh, method in pairs],
            "own_estimate": True,
            **({"remainder": True} if plan.channel == REMAINDER else {}),
        }


def _send(
    transaction: Transaction, values: list[dict[str, Any]], matrix: ValueMatrix, due_to: DueTo | None = None
) -> list[str]:
    """Take the estimates in as a message of kvart's own. Return the records that it touches."""
    rows = [row for channel in OWN_ESTIMATES for row in gaps.rows_of(matrix, channel).values()]
    newest = int(matrix.stamps[matrix.rank[rows].max(initial=0), REGISTERED])
    registered = transaction.now
    if newest != NEVER.registered:
        # It has to beat the estimates that it replaces, though another machine's clock may have stamped those.
        registered = max(registered, instant_from_microseconds(newest) + timedelta(microseconds=1))
    stamped = [entry | {"registered": instant_text(registered)} for entry in values]
    name = f"estimates {hashlib.sha256(json.dumps(stamped).encode()).hexdigest()[:16]}"
    body = {"id": name, "sender": SENDER, "created": instant_text(transaction.now), "values": stamped}
    delivery = Delivery(json.dumps(body, separators=(",", ":")).encode(), "estimate")
    [receipt] = take_in_own(transaction, [delivery], due_to)
    if receipt.status != "accepted":
        reason = receipt.problems[0].reason if receipt.problems else "a repeat"
        raise ConflictError(f"the estimates for {values[0]['point']} and the points after it are refused: {reason}")
    return receipt.corrections


def _account(result: Estimated, plan: _Plan) -> None:
    """Add what was filled, what stood and what is still missing of one point to the result."""
    changed = plan.changed
    for first, last, method in gaps.stretches(plan.methods.astype(np.int64) * changed, plan.start):
        name = Method(method).name.lower()
        result.filled_quarters += last - first
        result.by_method[name] = result.by_method.get(name, 0) + last - first
        if len(result.filled) < LARGEST_PAGE:
            kwh = kwh_text(total(plan.new[first - plan.start : last - plan.start]))
            start, stop = quarter_text(first), quarter_text(last)
            result.filled.append(Filled(point=plan.point, start=start, stop=stop, method=name, kwh=kwh))
    result.unchanged_quarters += int((plan.lacking & plan.was_estimated & ~changed).sum())
    # A flat share of readings fills a gap, unless it should have made way for a remainder.
    is_open = plan.methods != Method.NONE if plan.channel == REMAINDER else ~plan.has_readings
    left = plan.lacking & is_open & np.where(changed, plan.methods == Method.NONE, ~plan.was_estimated)
    result.unfilled_quarters += int(left.sum())
    labels = np.where(left, np.where(plan.is_closed, _CLOSED, _NO_GROUNDS), 0)
    for first, last, label in gaps.stretches(labels, plan.start):
        if len(result.unfilled) < LARGEST_PAGE:
            start, stop = quarter_text(first), quarter_text(last)
            reason: Literal["no_grounds", "closed"] = "closed" if label == _CLOSED else "no_grounds"
            result.unfilled.append(Unfilled(point=plan.point, start=start, stop=stop, reason=reason))
