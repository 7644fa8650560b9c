"""What can be wrong with a well-formed fact, given the structure that the ledger knows."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import FOREVER, QUARTERS_PER_HOUR, instant_text, period_text, quarter_text
from kvart.domain.energy import kwh_text, split_hours
from kvart.domain.facts import (
    Attributes,
    Defect,
    EnergyFact,
    Flow,
    MeteringFact,
    PointFact,
    Problem,
    SupplyFact,
    ValuesFact,
)
from kvart.domain.integers import Quarter
from kvart.domain.stamps import StatementStamp
from kvart.domain.structure.areas import Area
from kvart.domain.structure.implied import ImpliedStructure
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.timelines import Timeline, clip, cuts, mapped, value_at
from kvart.domain.values.channels import implied_by, role_of, untreated
from kvart.domain.values.point_change import PointChange
from kvart.settlement.intake.decide.series_runs import Run
from kvart.settlement.ledger.submission import DocumentSlice, Submission

# Clocks differ, and so do senders' ideas of their UTC offset.
_CLOCK_TOLERANCE = timedelta(days=1)

_KEPT_NEGATIVE = "it is unknown and has negative energy, which is kept and counts only if it is an exchange point"
NO_MONTHLY_SETTLEMENT = (
    "Finland has no monthly settlement (decree 767/2021, 4:1). Such a point's energy is in no supplier's series "
    "and stays in the losses, until it is given `settlement: daily` or `type_curve`"
)


def with_negatives(facts: Sequence[MeteringFact]) -> list[MeteringFact]:
    """Return the facts that hold a negative value, at the cost of one look if none does."""
    series = [fact.micro_kwh for fact in facts if isinstance(fact, ValuesFact)]
    suspects = facts if series and np.concatenate(series).min() < 0 else [f for f in facts if isinstance(f, EnergyFact)]
    return [fact for fact in suspects if fact.has_negative]


def refusal_of_negative(fact: MeteringFact, placements: Timeline[Placement]) -> Problem | None:
    """Refuse a series with negative energy if its point is placed as anything but a border point."""
    for _, _, placement in clip(placements, fact.start, fact.stop):
        if placement.kind != "exchange":
            reason = f"negative energy is only allowed on exchange points, and {fact.point} is a {placement.kind} point"
            place = fact.first_negative or Problem(fact.where, "")
            return replace(place, reason=f"{reason}: it has {_first_negative(fact)}", defect=Defect.NEGATIVE_ENERGY)
    return None


def _first_negative(fact: MeteringFact) -> str:
    """Name the figure and the time of a series' first negative value."""
    if fact.first_negative:
        return fact.first_negative.reason
    if isinstance(fact, EnergyFact):
        return f"{kwh_text(fact.micro_kwh)} kWh for {period_text(fact.start, fact.stop)}"
    first, *others = np.flatnonzero(fact.micro_kwh < 0).tolist()
    at = quarter_text(fact.start + first)
    quarters = fact.micro_kwh[first : first + QUARTERS_PER_HOUR]
    hour = quarters.sum(keepdims=True)
    if (fact.start + first) % QUARTERS_PER_HOUR or not np.array_equal(quarters, split_hours(hour)):
        named = f"{kwh_text(int(quarters[0]))} kWh at {at}"
    else:
        # Hours are split as they are read, so either figure may be the one that the sender wrote.
        named = f"{kwh_text(int(hour[0]))} kWh in the hour from {at} ({kwh_text(int(quarters[0]))} a quarter)"
        others = [other for other in others if other >= first + QUARTERS_PER_HOUR]
    return f"{named}, and more from {quarter_text(fact.start + others[0])}" if others else named


class Ahead(NamedTuple):
    """The first of a document's series that is registered in the future, and how many are."""

    where: str
    registered: datetime
    series: int


def registered_ahead(facts: Sequence[MeteringFact], times: Iterable[datetime | None], now: datetime) -> Ahead | None:
    """Find the series that are registered in the future. `times` are the facts' distinct times of registration."""
    if not (future := {at for at in times if at and at > now + _CLOCK_TOLERANCE}):
        return None
    found = [(fact.where, fact.registered) for fact in facts if fact.registered and fact.registered in future]
    return Ahead(*found[0], len(found))


def stamps_ahead(submission: Submission, series: Ahead | None, now: datetime) -> Iterator[Problem]:
    if (created := submission.document.created) > now + _CLOCK_TOLERANCE:
        yield Problem("message", _ahead("it is created at", created))
    if series:
        others = f"; so will {series.series - 1} more series" if series.series > 1 else ""
        yield Problem(series.where, _ahead("the values are registered at", series.registered) + others)


def _ahead(what: str, instant: datetime) -> str:
    return (
        f"{what} {instant_text(instant)}, more than a day ahead of kvart's clock, "
        "and will outrank any correction dated before then"
    )


def outdated(quarters: int) -> Problem:
    values = "1 quarter-hour value does" if quarters == 1 else f"{quarters} quarter-hour values do"
    return Problem("message", f"{values} not count, since values with a later `registered` or `created` are stored")


class Doubts:
    """Warnings about the documents of one change."""

    def __init__(
        self,
        changes: Mapping[str, PointChange],
        statements: Mapping[str, Sequence[Statement]],
        contested: Collection[str],
        on_curve: Collection[str],
        areas: Mapping[str, Area],
    ) -> None:
        """`statements` are those of the points with new structure, and of those whose series are `contested`."""
        self._changes, self._contested, self._on_curve = changes, contested, on_curve
        self._unlike = {*contested, *on_curve}
        # None of these refers to `self`, so a part's facts are freed without the garbage collector.
        self._declared = cache(lambda point: resolve(statements[point]))
        self._monthly_production = cache(partial(_is_monthly_production, changes, statements, self._declared))
        self._self_bordering = cache(_self_bordering)
        self._without_shares = {name for name, area in areas.items() if not area.market.settles_by_shares}
        without_curve = {name for name, area in areas.items() if area.attributes and not area.market.derives_values}
        self._outside_shares = cache(partial(_monthly_in, self._without_shares))
        self._in_area_without_curve = cache(partial(_placed_in, without_curve))
        self._unmatched = cache(
            lambda point: {statement.stamp for statement in after_cancellations(statements[point])[1]}
        )
        # Most series are alike in all that matters here. The reasons are kept by run, and then by state or point.
        self._seen: dict[tuple[object, ...], dict[PointState | str, list[str]]] = {}

    def about(self, document_slice: DocumentSlice, runs: Iterable[Run]) -> Iterator[Problem]:
        """Yield the warnings about a slice, given its series as runs."""
        for stamp, stated in document_slice.stamped_structure():
            for reason in self._about_structure(stated, stamp):
                yield Problem(stated.where, f"point {stated.point}: {reason}")
        for channel, signed, facts in runs:
            first = facts[0]
            seen = self._seen.setdefault((channel, first.start, first.stop, first.direction, type(first)), {})
            for fact in facts:
                change = self._changes[fact.point]
                likeness = fact.point if fact.point in self._unlike else change.after
                if (reasons := seen.get(likeness)) is None:
                    reasons = seen[likeness] = list(dict.fromkeys(self._about_values(fact, untreated(channel), change)))
                for reason in reasons:
                    yield Problem(fact.where, f"point {fact.point}: {reason}")
                if signed and _is_ever_unplaced(change.after, fact):
                    where = (fact.first_negative or fact).where
                    yield Problem(where, f"point {fact.point}: {_KEPT_NEGATIVE}: it has {_first_negative(fact)}")

    def _about_structure(self, fact: PointFact | SupplyFact, stamp: StatementStamp) -> Iterator[str]:
        if isinstance(fact, SupplyFact) and fact.cancelled:
            if stamp in self._unmatched(fact.point):
                yield f"the cancellation matches no {fact.event} for {fact.supplier} so far; it is kept until one comes"
        elif isinstance(fact, SupplyFact) and fact.event == "end":
            if (value_at(self._declared(fact.point), fact.at - 1) or {}).get("supplier") != fact.supplier:
                yield f"{fact.supplier} is not known to supply it up to {quarter_text(fact.at)}, so nothing ends so far"
        else:
            stated = fact.attributes
            relevant = stated.get("kind") == "production" or stated.get("settlement") == "monthly"
            if relevant and self._monthly_production(fact.point):
                yield "production cannot be settled monthly; it counts as daily"
            period = (fact.start, fact.stop) if isinstance(fact, PointFact) else (fact.at, FOREVER)
            state = self._changes[fact.point].after
            if not stated.keys().isdisjoint(("area", "neighbour", "kind")):
                yield from map(_borders_itself, _first_area(self._self_bordering(state), *period))
            if state.ever_monthly and not stated.keys().isdisjoint(("area", "kind", "settlement")):
                yield from map(_left_in_the_losses, _first_area(self._outside_shares(state), *period))
            if stated.get("settlement") == "type_curve":
                yield from map(_has_no_curve, _first_area(self._in_area_without_curve(state), *period))

    def _about_values(self, fact: MeteringFact, channel: str, change: PointChange) -> Iterator[str]:
        placements = change.after.placements
        for start, stop in cuts(fact.start, fact.stop, clip(placements, fact.start, fact.stop)):
            if placement := value_at(placements, start):
                yield from self._about_placed(fact, channel, placement, start, stop)
                continue
            if placements:
                yield f"it is in no area during {period_text(start, stop)}, so those values are kept but count nowhere"
        if fact.point in self._contested:
            yield from self._flips(fact, implied_by(channel), change)

    def _about_placed(
        self, fact: MeteringFact, channel: str, placement: Placement, start: Quarter, stop: Quarter
    ) -> Iterator[str]:
        implied, role = implied_by(channel), role_of(channel, placement)
        flow = fact.direction
        sides = (placement.area, placement.neighbour)
        is_spread = isinstance(fact, EnergyFact) and fact.point not in self._on_curve
        if placement.area == placement.neighbour:
            yield _borders_itself(placement.area)
        elif not role.sign and not fact.own_estimate:
            yield f"the direction does not fit {placement.kind}, so {period_text(start, stop)} is not counted"
        elif isinstance(flow, Flow) and placement.neighbour and {flow.source, flow.sink} != set(sides):
            yield (
                f"the flow is from {flow.source} to {flow.sink}, but it counts between {' and '.join(map(str, sides))}"
                f", {self._because(fact.point, 'neighbour', start)}"
            )
        elif implied.area and implied.area not in sides:
            because = self._because(fact.point, "area", start)
            yield f"the message has it in area {implied.area}, but it counts in {placement.area}, {because}"
        elif is_spread and placement.settlement == "daily" and placement.supplier:
            yield f"it is settled daily, yet one figure is spread evenly over {period_text(start, stop)}"
        if placement.settlement == "monthly" and placement.area in self._without_shares:
            yield _left_in_the_losses(placement.area)
        if role.sign and implied.kind not in ("", placement.kind):
            yield _another_kind(implied.kind, placement.kind, self._because(fact.point, "kind", start), fits=role.fits)

    def _because(self, point: str, name: str, quarter: Quarter) -> str:
        # Only structure can overrule what no other series contests.
        if point not in self._contested or name in self._declared_at(point, quarter):
            return "as its structure says"
        return "as another series for the period says"

    def _declared_at(self, point: str, quarter: Quarter) -> Attributes:
        return value_at(self._declared(point), quarter) or {}

    def _flips(self, fact: MeteringFact, implied: ImpliedStructure, change: PointChange) -> Iterator[str]:
        for name, said in implied._asdict().items():
            before, after = (getattr(state.implied, name) for state in (change.before, change.after))
            for start, stop, now in clip(after, fact.start, fact.stop):
                earlier = [value for _, _, value in clip(before, start, stop)] or [value_at(after, start - 1)]
                was = next((value for value in earlier if value not in (None, now)), None)
                counts = value_at(change.after.placements, start) and name not in self._declared_at(fact.point, start)
                if now == said and was and counts:
                    yield f"its {name} is not declared, and this series changes it from {was} to {now}"


def _is_monthly_production(
    changes: Mapping[str, PointChange],
    statements: Mapping[str, Sequence[Statement]],
    declared: Callable[[str], Timeline[Attributes]],
    point: str,
) -> bool:
    return any(statement.attributes.get("settlement") == "monthly" for statement in statements[point]) and any(
        attributes.get("settlement") == "monthly"
        for start, stop, placement in changes[point].after.placements
        if placement.kind == "production"
        for _, _, attributes in clip(declared(point), start, stop)
    )


def _is_ever_unplaced(state: PointState, fact: MeteringFact) -> bool:
    placed = sum(stop - start for start, stop, _ in clip(state.placements, fact.start, fact.stop))
    return placed < fact.stop - fact.start


def _self_bordering(state: PointState) -> Timeline[str]:
    return mapped(state.placements, lambda placement: placement.area if placement.area == placement.neighbour else None)


def _placed_in(areas: Collection[str], state: PointState) -> Timeline[str]:
    return mapped(state.placements, lambda placement: placement.area if placement.area in areas else None)


def _monthly_in(areas: Collection[str], state: PointState) -> Timeline[str]:
    monthly = mapped(state.placements, lambda placement: placement.area if placement.settlement == "monthly" else None)
    return tuple(span for span in monthly if span[2] in areas)


def _first_area(areas: Timeline[str], start: Quarter, stop: Quarter) -> Iterator[str]:
    """Yield the first area within a period, if there is one, without walking through the others."""
    index = bisect_right(areas, start, key=itemgetter(1))
    if index < len(areas) and areas[index][0] < stop:
        yield areas[index][2]


def _has_no_curve(area: str) -> str:
    return f"area {area} is not Finnish and has no type load curve, so it counts as daily"


def _left_in_the_losses(area: str) -> str:
    return f"it is monthly in area {area}, but {NO_MONTHLY_SETTLEMENT}"


def _another_kind(implied: str, counted: str, because: str, *, fits: bool) -> str:
    warning = f"the message calls it {implied}, but it counts as {counted}, {because}"
    return warning if fits else f"{warning}; the series counts only where no {counted} is stated"


def _borders_itself(area: str) -> str:
    return f"its area and its neighbour are both {area}, so its values count nowhere"
