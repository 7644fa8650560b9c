"""Plausibility checks of an area's values. They flag, and never drop."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import Literal

import numpy as np
from more_itertools import sliced
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import (
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    day_of,
    month_period,
    quarter_text,
    split_by_month,
    whole_days,
)
from kvart.domain.energy import MEASURED, MICRO_PER_KWH, Energies, Mask, kwh_text, total
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter, counting
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import MONTHLY, RESIDUAL, Placement, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import Period, Timeline, clip, mapped, mask_of
from kvart.settlement.derived_values.rules.outranked import Outranked, outranked_at, with_treated
from kvart.settlement.estimation.rules import plausibility
from kvart.settlement.estimation.sieve import Sieve
from kvart.settlement.ledger.paging import PagePosition, page
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page, Start, Stop, View, parse_period
from kvart.settlement.series import gaps
from kvart.settlement.series.area_imbalance import is_stated_losses, separate_periods
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY, KNOWN
from kvart.store import areas, blocks, points, statements
from kvart.store.tables import point_statements

Check = Literal["above_capacity", "jump", "zero_run", "stale_treated", "negative_losses", "outsized_losses"]

MOST_LOSS_PERCENT = 15

# Every value has to be read, so a page ends after so many even if it is not full.
_VALUES_PER_PAGE = 40_000_000


class Finding(View):
    check: Check
    point: str | None = Field(default=None, examples=["735999000000000013"])
    start: Start
    stop: Stop
    detail: str
    factor: str | None = Field(default=None, examples=["10"], description="What a jump multiplied the values by")
    rescale_by: str | None = Field(default=None, examples=["1/10"], description="The `factor` that undoes it")


def checks(
    ledger: Ledger,
    area: str,
    start: str,
    stop: str,
    *,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
    kept: Sieve | None = None,
) -> Page[Finding]:
    """Return the findings on the losses, and then each point's. A page may be empty and still have a next.

    A sieve that is `kept` from earlier calls saves reading what has not changed since.
    """
    place = PagePosition.parse(cursor)
    with ledger.reading() as connection:
        found = areas.get(connection, area)
        first, last = parse_period(start, stop, found.time_zone, gaps.MOST_DAYS)
        begins, ends = reach(first, last)
        most = _VALUES_PER_PAGE // (ends - begins)
        if kept is not None and kept.since <= day_of(begins):
            sieve = kept
            sieve.follow_changes(connection)
        else:
            sieve = Sieve(area, day_of(begins))
            sieve.hold(connection, points.ever_in(connection, area, after=place.after, limit=most + 1))
        names = sieve.names_after(place.after, most + 1)
        suspects = sieve.suspects(connection, place.after, most, (first, last), (begins, ends))
        of_points = _in_their_places(_point_findings(connection, area, suspects, first, last), names)
        if not place.after:
            # The losses are paged as if they were the first point's.
            name, own = next(of_points, ("", iter(())))
            of_points = chain([(name, chain(_loss_findings(connection, found, first, last), own))], of_points)
        items, following = page(of_points, place, limit)
    if not following and len(names) > most:
        following = str(PagePosition(names[most - 1]))
    return Page(items=items, next=following)


def reach(start: Quarter, stop: Quarter) -> Period:
    """Return the whole days that a period is judged by."""
    before, after = plausibility.DAYS_BEFORE + 1, plausibility.DAYS_AFTER + 1
    return whole_days(start - before * QUARTERS_PER_DAY, stop + after * QUARTERS_PER_DAY)


def _in_their_places(
    found: Iterable[tuple[str, Iterator[Finding]]], names: Sequence[str]
) -> Iterator[tuple[str, Iterator[Finding]]]:
    """Put the point before each one ahead of it, with no findings, since that is the one that a cursor names."""
    for point, findings in found:
        if place := bisect_left(names, point):
            yield names[place - 1], iter(())
        yield point, findings


def _point_findings(
    connection: Connection, area: str, names: Sequence[str], start: Quarter, stop: Quarter
) -> Iterator[tuple[str, Iterator[Finding]]]:
    first, last = reach(start, stop)
    for chunk in sliced(names, blocks.VALUES_AT_ONCE // (last - first)):
        states = points.load(connection, chunk)
        statements_of = statements.load(connection, point_statements, chunk)
        matrix = gaps.as_stated(blocks.StoredValues(connection, chunk, first, last).current)
        treated = set(with_treated(matrix))
        for index, point in enumerate(chunk):
            placed = tuple(
                span
                for span in clip(states[point].placements, first, last)
                if area in (span[2].area, span[2].neighbour)
            )
            energy, quality = matrix.counted_over(index, placed)
            values = _PointValues(point, first, energy * mask_of(placed, first, last), quality == MEASURED)
            stale = outranked_at(matrix, index, clip(placed, start, stop)) if index in treated else ()
            findings = values.findings(placed, resolve(statements_of[point]), start, stop)
            yield point, chain(findings, map(_stale_treated, stale))


def _stale_treated(found: Outranked) -> Finding:
    start, stop = quarter_text(found.start), quarter_text(found.stop)
    return Finding(check="stale_treated", point=found.point, start=start, stop=stop, detail=found.reason)


class _PointValues:
    """Checks one point's values, which begin at `start`. The private methods count columns from there."""

    def __init__(self, point: str, start: Quarter, energy: Energies, measured: Mask) -> None:
        self._point, self._start, self._energy, self._measured = point, start, energy, measured

    def findings(
        self, placed: Timeline[Placement], attributes: Timeline[Attributes], start: Quarter, stop: Quarter
    ) -> Iterator[Finding]:
        capacities = mapped(attributes, lambda stated: text_of(stated, "capacity_kw"))
        for first, last, kw in clip(capacities, start, stop):
            yield from self._above(kw, first - self._start, last - self._start)
        kinds = mapped(placed, plausibility.kind_to_check)
        asked = range(start - self._start, stop - self._start)
        for kind in dict.fromkeys(kind for _, _, kind in kinds):
            spans = tuple(span for span in kinds if span[2] == kind)
            measured = self._measured & mask_of(spans, self._start, self._start + len(self._energy))
            for jump in plausibility.jumps(self._energy, measured):
                if jump.start in asked:
                    yield self._jump(jump, min(jump.stop, int(np.flatnonzero(measured)[-1]) + 1))
            yield from self._zero_runs(kind, measured, asked)

    def _zero_runs(self, kind: str, measured: Mask, asked: range) -> Iterator[Finding]:
        for first, last in plausibility.zero_runs(self._energy, measured, kind):
            if first < asked.stop and asked.start < last:
                hours = (last - first) // QUARTERS_PER_HOUR
                yield self._finding("zero_run", first, last, f"it is connected, and metered 0 for {hours} hours")

    def _above(self, kw: str, start: int, stop: int) -> Iterator[Finding]:
        energy = self._energy[start:stop]
        above = np.flatnonzero(plausibility.above_capacity(energy, int(Decimal(kw) * MICRO_PER_KWH))).tolist()
        if above:
            peak = kwh_text(int(np.abs(energy).max()) * QUARTERS_PER_HOUR)
            detail = f"its capacity is {kw} kW, but it metered up to {peak} kW; quarters above: {len(above)}"
            yield self._finding("above_capacity", start + above[0], start + above[-1] + 1, detail)

    def _jump(self, jump: plausibility.Jump, stop: int) -> Finding:
        detail = (
            f"the values and the step between them are {jump.factor} times what they were"
            if jump.exact
            else f"the values are about {jump.factor} times what they were"
        )
        finding = self._finding("jump", jump.start, stop, f"{detail}: check the meter constant")
        finding.factor, finding.rescale_by = str(jump.factor), str(1 / jump.factor)
        return finding

    def _finding(self, check: Check, start: int, stop: int, detail: str) -> Finding:
        first, last = quarter_text(self._start + start), quarter_text(self._start + stop)
        return Finding(check=check, point=self._point, start=first, stop=last, detail=detail)


def _balance(connection: Connection, area: Area, start: Quarter, stop: Quarter) -> Energies:
    """Return per quarter: residual, inflow, missing values, and the monthly points' number, known values and energy."""
    area_sums = AreaSums(connection, area, "current", start, stop)
    inflow, due, profiled, stated_losses = np.zeros((4, stop - start), np.int64)
    for key, sums in area_sums.series.items():
        if key.kind in ("production", "exchange"):
            inflow += sums[ENERGY].clip(min=0)
        elif is_stated_losses(key.kind, key.type):
            stated_losses += sums[ENERGY] * mask_of(separate_periods(connection, area_sums), start, stop)
    for key, members in area_sums.members.items():
        if key == RESIDUAL:
            due += members.expected(start, stop)
        elif key.kind == MONTHLY:
            profiled += members.expected(start, stop)
    monthly = area_sums.nothing()
    if profiled.any():
        for key, sums in series.load_sums(connection, area.id, "current", start, stop).items():
            if key.kind == MONTHLY:
                monthly += sums
    residual = area_sums.residual
    # Where the imbalance is kept apart, what the grid has lost is the two together.
    lost = residual[ENERGY] + stated_losses
    return np.stack((lost, inflow, due - residual[KNOWN], profiled, monthly[KNOWN], monthly[ENERGY]))


def _loss_findings(connection: Connection, area: Area, start: Quarter, stop: Quarter) -> Iterator[Finding]:
    months = list(split_by_month(start, stop))
    losses = _AreaLosses(start, np.hstack([_balance(connection, area, first, last) for _, first, last in months]))
    for _, first, last in gaps.market_days(start, stop, area.time_zone):
        yield from losses.of_day(first, last)
    for month, first, last in months:
        if (first, last) == month_period(month):
            yield from losses.of_month(first, last)


class _AreaLosses:
    """Checks an area's losses, from the rows of `_balance`, which begin at `start`."""

    def __init__(self, start: Quarter, balance: Energies) -> None:
        self._start = start
        self._residual, self._inflow, self._lacking, self._profiled, self._monthly_known, self._monthly_energy = balance

    def of_day(self, start: Quarter, stop: Quarter) -> Iterator[Finding]:
        columns = self._columns(start, stop)
        # By the hour, since points that are metered by the hour make single quarters negative.
        next_hour = start - start % QUARTERS_PER_HOUR + QUARTERS_PER_HOUR
        edges = [start, *counting(next_hour, stop, QUARTERS_PER_HOUR), stop]
        hours = np.add.reduceat(self._residual[columns], np.array(edges[:-1]) - start)
        if negative := np.flatnonzero(hours < 0).tolist():
            detail = f"{kwh_text(-total(hours[negative]))} kWh more was taken out than fed in; hours: {len(negative)}"
            yield self._finding("negative_losses", edges[negative[0]], edges[negative[-1] + 1], detail)
        if not self._profiled[columns].any():
            yield from self._outsized(start, stop, total(hours))

    def of_month(self, start: Quarter, stop: Quarter) -> Iterator[Finding]:
        """Check a whole month whose residual is a profile. Its losses are known once every point has its energy."""
        columns = self._columns(start, stop)
        profiled = self._profiled[columns]
        if not profiled.any() or (self._monthly_known[columns] < profiled).any():
            return
        losses = total(self._residual[columns]) - total(self._monthly_energy[columns])
        if losses < 0:
            detail = f"the monthly points took {kwh_text(-losses)} kWh more than the month's profile"
            yield self._finding("negative_losses", start, stop, detail)
        yield from self._outsized(start, stop, losses)

    def _outsized(self, start: Quarter, stop: Quarter, losses: int) -> Iterator[Finding]:
        fed = total(self._inflow[self._columns(start, stop)])
        if fed and 100 * losses > MOST_LOSS_PERCENT * fed:
            detail = f"the losses are {kwh_text(losses)} kWh, {100 * losses // fed} % of the {kwh_text(fed)} kWh fed in"
            yield self._finding("outsized_losses", start, stop, detail)

    def _finding(self, check: Check, start: Quarter, stop: Quarter, detail: str) -> Finding:
        absent = int(self._lacking[self._columns(start, stop)].sum())
        note = f"; values missing meanwhile: {absent}" if absent else ""
        return Finding(check=check, start=quarter_text(start), stop=quarter_text(stop), detail=detail + note)

    def _columns(self, start: Quarter, stop: Quarter) -> slice:
        return slice(start - self._start, stop - self._start)
