"""Series of one document that state the same quarters, and that no registration time ranks."""

from array import array

import numpy as np

from kvart.domain.facts import Document
from kvart.formats.builder import MOST_WARNINGS, MessageBuilder

_REASON = "the series overlaps another with the same registration time: only one counts"
# More than any metered quarter's number.
_ALL_TIME = 1 << 32


def warn_of_overlaps(builder: MessageBuilder, document: Document, *, by_point: bool = False) -> None:
    """Warn of each series that overlaps another: in order of time, or with `by_point` a point at a time."""
    facts = document.meterings
    if len({fact.point for fact in facts}) == len(facts):
        return
    points: dict[str, int] = {}
    versions: dict[object, int] = {}
    # Four numbers a series, as the series themselves may be too many to hold.
    rows = array("i")
    for fact in facts:
        version = (fact.direction, fact.implied.get("kind"), fact.treated, fact.registered)
        codes = points.setdefault(fact.point, len(points)), versions.setdefault(version, len(versions))
        rows.extend((*codes, fact.start, fact.stop))
    point_codes, version_codes, starts, stops = np.frombuffer(rows, np.intc).reshape(-1, 4).T
    order = np.lexsort((starts, version_codes, point_codes))
    # Each version of a point gets a stretch of time to itself, so that one running maximum serves them all.
    shifts = np.append(0, np.cumsum(np.diff(point_codes[order]) | np.diff(version_codes[order]) != 0)) * _ALL_TIME
    reached = np.maximum.accumulate(stops[order] + shifts)
    found = order[1:][(starts[order] + shifts)[1:] < reached[:-1]]
    if not len(found):
        return
    found = found[np.lexsort((found, starts[found], point_codes[found] * by_point))]
    places = dict.fromkeys(found[:MOST_WARNINGS].tolist(), "")
    places |= {index: fact.where for index, fact in enumerate(facts) if index in places}
    for where in places.values():
        builder.warn(document, where, _REASON)
    builder.count_warnings(len(found) - len(places))
