"""Judging a batch's series against their points' history and capacity, with a few queries for all of them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from heapq import nlargest
from itertools import chain
from typing import NamedTuple

import numpy as np
from more_itertools import chunked
from sqlalchemy import Connection

from kvart.domain.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, day_of
from kvart.domain.energy import MICRO_PER_KWH, MISSING, kwh_text
from kvart.domain.facts import Document, MeteringFact, Problem, ValuesFact
from kvart.domain.integers import Day
from kvart.domain.structure.placement import text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import clip
from kvart.operations.holding import queries
from kvart.operations.holding.rules import magnitudes
from kvart.operations.holding.rules.magnitudes import SAMPLE, History
from kvart.settlement.intake.decide.split_large import series_in_batches
from kvart.store import statements
from kvart.store.engine.packed_integers import unpack_rows
from kvart.store.tables import point_statements

_SERIES_AT_ONCE = 1000

# A finding, with the number of its message in the batch.
Found = tuple[int, Problem]


class _Sampled(NamedTuple):
    """A series that is judged."""

    message: int
    # Series that stand or fall together share it: those of a large document, or of all a message's small ones.
    group: int
    fact: MeteringFact
    # False if it was only picked for its high peak, and so says nothing of the others.
    is_typical: bool = True


def judge_values(connection: Connection, messages: Sequence[Sequence[Document]]) -> Iterator[Found]:
    """Yield what is implausible in each message's series."""
    sampled = [one for number, documents in enumerate(messages) for one in _sample(number, documents)]
    if not sampled:
        return
    facts = [one.fact for one in sampled]
    peaks = np.concatenate([magnitudes.peaks_of(some) for some in chunked(facts, _SERIES_AT_ONCE)])
    # On an ordinary day, the day before is all that has to be read.
    is_clear = magnitudes.resembles(peaks, np.array(_peaks_the_day_before(connection, facts)))
    if doubtful := np.flatnonzero(~is_clear & (peaks > 0)).tolist():
        cleared = [sampled[place] for place in np.flatnonzero(is_clear).tolist()]
        yield from _against_history(connection, [(sampled[place], int(peaks[place])) for place in doubtful], cleared)
    if high := np.flatnonzero(peaks >= magnitudes.LEAST_TOO_LARGE).tolist():
        yield from _against_capacity(connection, [(sampled[place], int(peaks[place])) for place in high], messages)


def _sample(message: int, documents: Sequence[Document]) -> list[_Sampled]:
    if len(documents) == 1 and len(documents[0].meterings) <= SAMPLE:
        return [_Sampled(message, 0, fact) for fact in documents[0].meterings]
    small = [document for document in documents if len(document.meterings) <= SAMPLE]
    groups = [small, *([document] for document in documents if len(document.meterings) > SAMPLE)]
    return [
        _Sampled(message, number, fact, is_typical)
        for number, group in enumerate(groups)
        for fact, is_typical in _spread_and_high(group)
    ]


def _spread_and_high(documents: Sequence[Document]) -> list[tuple[MeteringFact, bool]]:
    """Pick series evenly, and then the others that are high enough to be too large."""
    places = magnitudes.spread_over(sum(len(document.meterings) for document in documents))
    spread: list[MeteringFact] = []
    high: list[tuple[int, MeteringFact]] = []
    first = 0
    for some in series_in_batches(documents, _SERIES_AT_ONCE):
        own = slice(-first % places.step, None, places.step)
        spread += some[own]
        peaks = magnitudes.peaks_of(some)
        peaks[own] = 0
        high += [(int(peaks[at]), some[at]) for at in np.flatnonzero(peaks >= magnitudes.LEAST_TOO_LARGE).tolist()]
        if len(high) > magnitudes.MOST_HIGH:
            high = nlargest(magnitudes.MOST_HIGH, high, key=lambda pair: pair[0])
        first += len(some)
    return [*((fact, True) for fact in spread), *((fact, False) for _, fact in high)]


def _peaks_the_day_before(connection: Connection, facts: Sequence[MeteringFact]) -> list[int]:
    """Return for each series its point's peak, in any one channel, or 0 if there is none."""
    days = {start: day_of(start) for start in {fact.start for fact in facts}}
    points_by_day = defaultdict(list)
    for fact in facts:
        points_by_day[days[fact.start]].append(fact.point)
    peaks: defaultdict[Day, dict[str, int]] = defaultdict(dict)
    for day, points in points_by_day.items():
        if rows := queries.stored_days(connection, points, [Day(day - 1)]):
            _, found, _, _, energy, _, _ = zip(*rows, strict=True)
            highest = np.abs(unpack_rows(energy, QUARTERS_PER_DAY)).max(axis=1)
            peaks[day] = dict(zip(found, highest.tolist(), strict=True))
    return [peaks[days[fact.start]].get(fact.point, 0) for fact in facts]


def _histories(connection: Connection, facts: Sequence[MeteringFact]) -> dict[tuple[Day, str], History | None]:
    """Return the history of each series' point, by the series' first day and the point."""
    points_by_day = defaultdict(set)
    for fact in facts:
        points_by_day[day_of(fact.start)].add(fact.point)
    histories = {}
    for day, points in points_by_day.items():
        stored = defaultdict(list)
        for row in queries.stored_days(connection, points, [Day(day + later) for later in magnitudes.HISTORY_DAYS]):
            stored[row.point].append((row.energy, row.quality))
        for point, rows in stored.items():
            energy, quality = (unpack_rows(packed, QUARTERS_PER_DAY) for packed in zip(*rows, strict=True))
            histories[day, point] = magnitudes.history_of(energy, quality != MISSING)
    return histories


def _against_history(
    connection: Connection, doubtful: Sequence[tuple[_Sampled, int]], cleared: Sequence[_Sampled]
) -> Iterator[Found]:
    histories = _histories(connection, [one.fact for one, _ in doubtful])
    plausible = [one for one in cleared if one.is_typical]
    too_large: defaultdict[int, list[Problem]] = defaultdict(list)
    too_small: defaultdict[tuple[int, int], list[Problem]] = defaultdict(list)
    for one, peak in doubtful:
        fact = one.fact
        if (history := histories.get((day_of(fact.start), fact.point))) is None:
            continue
        metered = int(np.count_nonzero(fact.quality)) if isinstance(fact, ValuesFact) else fact.stop - fact.start
        size = magnitudes.size_of(peak, metered, history)
        if size == "too_large":
            reason = f"{peak // history.highest} times the most in its history, {_power(history.highest)}"
            too_large[one.message].append(_finding(fact, f"it reaches {_power(peak)}, {reason}. Is the unit right?"))
        elif size == "too_small" and one.is_typical:
            least = magnitudes.least_expected(metered, history)
            reason = f"1/{least // peak} of the least in its history, {_power(least)}. Is the unit right?"
            too_small[one.message, one.group].append(_finding(fact, f"it reaches only {_power(peak)}, {reason}"))
        elif one.is_typical:
            plausible.append(one)
    yield from ((message, _first_of(found)) for message, found in too_large.items())
    if too_small:
        others = Counter((one.message, one.group) for one in plausible)
        for (message, group), found in too_small.items():
            if magnitudes.is_mostly(len(found), len(found) + others[message, group]):
                yield message, _first_of(found)


def _against_capacity(
    connection: Connection, high: Sequence[tuple[_Sampled, int]], messages: Sequence[Sequence[Document]]
) -> Iterator[Found]:
    points = {one.fact.point for one, _ in high}
    stored = statements.load(connection, point_statements, queries.with_capacity(connection, points))
    stated = defaultdict(list)
    for message in {one.message for one, _ in high}:
        for entry in chain.from_iterable(document.points for document in messages[message]):
            if entry.point in points and "capacity_kw" in entry.attributes:
                stated[message, entry.point].append((entry.start, entry.stop, entry.attributes))
    beyond: defaultdict[int, list[Problem]] = defaultdict(list)
    for (message, _, fact, _), peak in high:
        # A message that itself gives the point a capacity is held to that.
        spans = [span for span in stated.get((message, fact.point), ()) if span[0] < fact.stop and fact.start < span[1]]
        if not spans and fact.point in stored:
            spans = list(clip(resolve(stored[fact.point]), fact.start, fact.stop))
        capacities = [text_of(attributes, "capacity_kw") or "0" for _, _, attributes in spans]
        kw = max(capacities, key=Decimal, default="0")
        if magnitudes.is_beyond_capacity(peak, int(Decimal(kw) * MICRO_PER_KWH)):
            beyond[message].append(_finding(fact, f"it reaches {_power(peak)}, and its capacity is {kw} kW"))
    yield from ((message, _first_of(found)) for message, found in beyond.items())


def _power(micro_kwh: int) -> str:
    return f"{kwh_text(micro_kwh * QUARTERS_PER_HOUR)} kW"


def _finding(fact: MeteringFact, reason: str) -> Problem:
    return Problem(fact.where, f"point {fact.point}: {reason}")


def _first_of(found: Sequence[Problem]) -> Problem:
    first, *others = found
    return Problem(first.where, f"{first.reason} (and at least {len(others)} more series)") if others else first
