"""Setting the files' series and shares beside kvart's."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import QUARTERS_PER_DAY, day_of, month_of_day, month_period, period_text, whole_days
from kvart.domain.energy import MEASURED, MISSING, Energies, Mask, total
from kvart.domain.errors import InvalidError
from kvart.domain.facts.reports import INCOMPLETE, AggregateFact, AggregateKey, in_whole_wh
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import mask_of
from kvart.domain.values.comparing import Differences, Quarters, differences, mark_periods
from kvart.market.comparing.files import OtherFigures
from kvart.market.comparing.own_sums import Parts, own_kind, parts_of, series_parts, share_parts
from kvart.market.comparing.views import Scope
from kvart.market.reporting.comparisons import as_own
from kvart.settlement.series.area_imbalance import is_stated_losses, separate_periods
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.area_views import MOST_DAYS_OF_SERIES
from kvart.settlement.series.queries.sums import View
from kvart.store import areas


@dataclass(frozen=True)
class ComparedSum:
    """One series or share over a period."""

    key: AggregateKey
    # kvart's series or shares that make it up.
    parts: set[AggregateKey]
    start: Quarter
    stop: Quarter
    # None for a side that has no figure at all.
    own_total: int | None
    other_total: int | None
    found: Differences
    # Per quarter: whether a period begins, and the files' energy less kvart's.
    begins: Mask
    excess: Energies
    is_ediel: bool


def compare_sums(
    connection: Connection, other: OtherFigures, view: View, scope: Scope, tolerance: int
) -> Iterator[ComparedSum]:
    """Yield each sum, an area's series from the first instant that the files have for them to the last."""
    known = areas.load(connection)
    groups: defaultdict[tuple[str, str, int], list[AggregateFact]] = defaultdict(list)
    for file, stated in other.sums:
        try:
            fact = _as_own(stated, known)
        except ValueError as error:
            other.refuse(file, stated.where, str(error))
        else:
            key, start = fact.aggregate.key, fact.aggregate.start
            groups[(key.area, key.kind.partition("_")[0], start) if key.is_share else (key.area, "", 0)].append(fact)
    for (area, share, _), facts in sorted(groups.items()):
        start, stop = min(fact.aggregate.start for fact in facts), max(fact.aggregate.stop for fact in facts)
        if stop - start > MOST_DAYS_OF_SERIES * QUARTERS_PER_DAY:
            period = period_text(start, stop)
            raise InvalidError(f"the series of {area} run from {period}: compare {MOST_DAYS_OF_SERIES} days at most")
        area_sums = AreaSums(connection, known[area], view, *whole_days(start, stop))
        parts = share_parts(connection, area_sums, is_final=share == "final") if share else series_parts(area_sums)
        group = _Group(parts, start, stop, tolerance)
        if any(fact.aggregate.key.kind == "losses" for fact in facts):
            apart = mask_of(separate_periods(connection, area_sums), start, stop)
            group = replace(group, has_stated_losses=bool(apart.all()))
            if apart.any() and not apart.all():
                other.warnings.append(
                    f"{area} keeps its imbalance apart from its losses for only part of the period, so the residual "
                    "is taken for the losses: compare each part by itself"
                )
        yield from _compare_group(group, facts, scope, other.warnings)


def _as_own(fact: AggregateFact, known: Mapping[str, Area]) -> AggregateFact:
    """Return a sum as seen from kvart's area. Raises ValueError if kvart has nothing to set beside it."""
    theirs = fact.aggregate
    if not theirs.key.area:
        own = [area.id for area in known.values() if area.loss_holders and area.loss_holders[-1][2].supplier]
        if len(own or known) != 1:
            raise ValueError("the table names no area: give `area`, or add such a column")
        theirs = replace(theirs, key=theirs.key._replace(area=(own or list(known))[0]))
    key, sign = as_own(theirs, known)
    if key.kind == "other":
        raise ValueError(f"kvart does not know the product {fact.product}")
    if key.area not in known:
        raise ValueError(f"there is no area {key.area}")
    month = month_period(month_of_day(day_of(theirs.start)))
    if key.is_share and ((theirs.start, theirs.stop) != month or len(theirs.micro_kwh) != 1):
        raise ValueError("a share is one figure for a whole month in normal time")
    return replace(fact, aggregate=replace(theirs, key=key, micro_kwh=sign * theirs.micro_kwh))


@dataclass(frozen=True)
class _Group:
    """An area's series or a month's shares. The parts are of the whole days that the period touches."""

    parts: Parts
    start: Quarter
    stop: Quarter
    tolerance: int
    # The files' losses are then those of the points of that type, and not the residual (decree 767/2021, 2 kap. 4 §).
    has_stated_losses: bool = False

    def parts_of(self, key: AggregateKey, others: Collection[AggregateKey], *, is_ediel: bool) -> set[AggregateKey]:
        """Return kvart's parts of one of the files' sums, which are `others`."""
        stated = {part for part in self.parts if self.has_stated_losses and is_stated_losses(part.kind, part.type)}
        if self.has_stated_losses and key.kind == "losses":
            return {part for part in stated if key.supplier in (None, part.supplier) and key.brp in (None, part.brp)}
        found = parts_of(key, self.parts, others, is_ediel=is_ediel)
        return found if is_stated_losses(key.kind, key.type) else found - stated

    def compare(self, key: AggregateKey, parts: set[AggregateKey], facts: Sequence[AggregateFact]) -> ComparedSum:
        is_ediel = any(fact.product for fact in facts)
        energy, known, expected = self._own(parts, in_wh=is_ediel)
        theirs, begins = self._other(facts)
        if key.is_share:
            mark_periods(begins, 0, len(begins), len(begins))
        firsts = np.flatnonzero(begins)
        # A sum is known for a period if any point has a value in it. With no points it is zero, if asked for.
        is_stated = theirs.quality[0] != MISSING
        has_value = (known > 0) | (energy != 0) | ((expected == 0) & is_stated & bool(parts))
        has_value = np.logical_or.reduceat(has_value, firsts)[begins.cumsum() - 1]
        # An incomplete zero is how a system, kvart too, reports a sum that has no values.
        theirs.quality[0, (theirs.quality[0] == INCOMPLETE) & (theirs.energy[0] == 0) & ~has_value] = MISSING
        ours = Quarters(energy[None], (has_value * MEASURED).astype(np.uint8)[None])
        found = differences(ours, theirs, begins[None], self.tolerance)
        totals = (total(side.energy) if side.quality.any() else None for side in (ours, theirs))
        own_total, other_total = totals
        excess = theirs.energy[0] - energy
        return ComparedSum(key, parts, self.start, self.stop, own_total, other_total, found, begins, excess, is_ediel)

    def _own(self, parts: set[AggregateKey], *, in_wh: bool) -> Energies:
        first, last = whole_days(self.start, self.stop)
        rows = np.zeros((3, last - first), np.int64)
        for part in parts:
            energy = self.parts[part][0]
            rows[0] += in_whole_wh(energy.reshape(-1, QUARTERS_PER_DAY)).ravel() if in_wh else energy
            rows[1:] += self.parts[part][1:]
        return rows[:, self.start - first : self.stop - first]

    def _other(self, facts: Sequence[AggregateFact]) -> tuple[Quarters, Mask]:
        """Return the files' figures, the newest for each quarter, and where their periods begin."""
        theirs = Quarters.blank(1, self.stop - self.start)
        begins = np.ones(self.stop - self.start, np.bool_)
        for fact in sorted(facts, key=lambda fact: fact.updated):
            stated = fact.aggregate
            first, stop = stated.start - self.start, stated.stop - self.start
            step = (stop - first) // len(stated.micro_kwh)
            each, left_over = np.divmod(stated.micro_kwh, step)
            theirs.energy[0, first:stop] = (each[:, None] + (np.arange(step) < left_over[:, None])).ravel()
            theirs.quality[0, first:stop] = stated.quality.repeat(step)
            mark_periods(begins, first, stop, step)
        return theirs, begins


def _compare_group(
    group: _Group, facts: Sequence[AggregateFact], scope: Scope, warnings: list[str]
) -> Iterator[ComparedSum]:
    by_key: defaultdict[AggregateKey, list[AggregateFact]] = defaultdict(list)
    for fact in facts:
        by_key[fact.aggregate.key].append(fact)
    unmatched = set(group.parts)
    for key, of_key in by_key.items():
        parts = group.parts_of(key, by_key, is_ediel=bool(of_key[0].product))
        unmatched -= parts
        if key.is_share and not parts and any(_is_loss_share_of(key, part) for part in group.parts):
            advice = "if its share is those, give its row the `kind` losses"
            warnings.append(f"{key.supplier} carries the losses of {key.area}: {advice}")
        yield group.compare(key, parts, of_key)
    if scope == "files":
        return
    kinds = {own_kind(key.kind) for key in by_key if key.kind != "losses" or not group.has_stated_losses}
    has_tables = any(not fact.product for fact in facts)
    left_out = set()
    for part in (part for part in group.parts if part in unmatched):
        if part.kind in kinds and (has_tables or not part.point):
            yield group.compare(part, {part}, [])
        elif part.kind != "preliminary_total" and group.parts[part][0].any():
            left_out.add(f"{'large plants' if part.point else part.kind.replace('_', ' ')} of {part.area}")
    warnings += (f"the files have no sum for the {name}, so kvart's is not compared" for name in sorted(left_out))


def _is_loss_share_of(key: AggregateKey, part: AggregateKey) -> bool:
    return bool(key.supplier) and part.supplier == key.supplier and part.kind.endswith("_losses")
