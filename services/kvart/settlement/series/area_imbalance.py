"""An area's imbalance, kept apart from its losses (decree 767/2021, 2 kap. 4 § and 4 kap. 1 § 1 mom.).

The decree does not say how the losses are found, so the company states them, as the values of consumption points of the
type `losses`. They are settled like any others, and consumption with no supplier joins them (4 kap. 11 §). The
residual is then the imbalance, and its supplier carries it.
"""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import period_text
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import Timeline, clip, join, mapped, mask_of, overlay
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.closed_terms import terms_as_closed
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.unsupplied import UNSUPPLIED


def is_stated_losses(kind: str, type: str | None) -> bool:
    """Tell whether a series holds losses, in a period in which they are kept apart from the imbalance."""
    return (kind, type) == ("consumption", "losses")


def separate_periods(connection: Connection, area_sums: AreaSums) -> Timeline[bool]:
    """Return when the residual is the imbalance. In the settled view, a closed day is as it was at its closing."""
    terms = area_sums.area.terms
    if area_sums.view == "settled":
        terms = overlay(terms_as_closed(connection, area_sums.area.id, area_sums.closings), terms)
    found = mapped(terms, lambda each: each.separates_imbalance)
    return tuple(span for span in clip(found, area_sums.start, area_sums.stop) if span[2])


def misplaced_losses(connection: Connection, area: Area, start: Quarter, stop: Quarter) -> Iterator[str]:
    """Yield what belongs in the losses of a period, but falls to the supplier of the imbalance."""
    periods = [span for span in clip(area.terms, start, stop) if span[2].separates_imbalance]
    if not periods:
        return
    members = series.load_memberships(connection, area.id, "current", start, stop)
    for first, last, _ in join((first, last, True) for first, last, _ in periods):
        lost, unsupplied = np.zeros((2, last - first), np.int64)
        for key, membership in members.items():
            if is_stated_losses(key.kind, key.type):
                lost += membership.expected(first, last)
            elif key == UNSUPPLIED:
                unsupplied += membership.expected(first, last) * ~mask_of(area.unsupplied_holders, first, last)
        period = period_text(first, last)
        if not lost.all():
            yield (
                f"{period} has {np.count_nonzero(lost == 0)} quarters with no point of the type `losses`, "
                "so their losses are settled as the area's imbalance (decree 767/2021, 2:4)"
            )
        if unsupplied.any():
            yield (
                f"{period} has consumption with no supplier, which is settled as the area's imbalance but belongs in "
                "the losses: name the area's `loss_supplier` (decree 767/2021, 4:11)"
            )
